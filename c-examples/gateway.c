// A host's RWS pusher for firmware/sensor.c, with the serial line on standard input and output.
//
//     gateway serve    creates or opens the pairing, then certifies the sensor's commitments until the line closes
//     gateway receipt  freezes the pairing and writes the receipt for a judge to standard output
//
// The working directory holds "seed" and "link-key", 32 random bytes each. The gateway adds its storage,
// "pusher", and "fingerprint", with which to provision the sensor.
#define _DEFAULT_SOURCE
#include <poll.h>
#include <unistd.h>

#include "files.h"
#include "packet.h"

#define SIGNATURES 10000
#define RESEND_MILLISECONDS 1000

static void log_id(const char *label, const uint8_t id[32]) {
    fprintf(stderr, "%s ", label);
    for (int i = 0; i < 32; i++) fprintf(stderr, "%02x", id[i]);
    fputc('\n', stderr);
}

static uint8_t *read_secret(const char *path) {
    size_t len;
    uint8_t *secret = read_file(path, &len);
    if (len != 32) fail(path, "must hold 32 bytes");
    return secret;
}

static void free_secret(uint8_t *secret) {
    for (int i = 0; i < 32; i++) ((volatile uint8_t *)secret)[i] = 0;
    free(secret);
}

static wstack_pusher *start(bool may_create) {
    uint8_t *seed = read_secret("seed"), *link_key = read_secret("link-key");
    wstack_config config = {
        .size = sizeof config, .flags = WSTACK_HEAP, .path = "pusher", .seed = seed, .link_key = link_key};
    wstack_pusher *pusher;
    wstack_result result = wstack_pusher_open(&config, &pusher, NULL);
    // A fingerprint shows that the seed has made a fabric. If that storage is lost, the seed must not make another.
    may_create &= access("fingerprint", F_OK) != 0;
    if (may_create && (result == WSTACK_ERROR_NO_PAIRING || access(config.path, F_OK) != 0)) {
        wstack_params params = {.size = sizeof params};
        check("params", wstack_params_init(WSTACK_PROTOCOL_RWS, WSTACK_DEFAULT_WIDTH, WSTACK_DEFAULT_KAPPA, SIGNATURES,
                                           0, &params));
        result = wstack_fabric_create(&config, &params, &pusher, NULL);
    }
    free_secret(seed);
    free_secret(link_key);
    check(config.path, result);

    wstack_progress progress = {.size = sizeof progress};
    while (!progress.is_done) check("fabric", wstack_pusher_work(pusher, 1 << 20, &progress));
    return pusher;
}

static void receive(wstack_pusher *pusher, const uint8_t *frame, size_t len) {
    wstack_event event = {.size = sizeof event};
    wstack_result result = wstack_pusher_receive(pusher, frame, len, &event);
    if (result != WSTACK_OK) {
        // A refused frame changes nothing. After a failed write, the next call says so and ends the program.
        fprintf(stderr, "frame refused: %s\n", wstack_result_message(result));
    } else if (event.type == WSTACK_EVENT_TYPE_PAIRING_REQUESTED) {
        uint8_t pairing_id[32];
        check("pair", wstack_pusher_pair(pusher, event.validator_key, sizeof event.validator_key, pairing_id));
        log_id("pairing id", pairing_id);
    } else if (event.type == WSTACK_EVENT_TYPE_ACKNOWLEDGED && event.outcome.kind == WSTACK_KIND_COMMITMENT) {
        fprintf(stderr, "certified at depth %lu\n", (unsigned long)event.outcome.depth);
    }
}

static void send_byte(uint8_t byte) {
    putchar(byte);
}

static void send_frames(wstack_pusher *pusher, const packet_line *line) {
    size_t len;
    do {
        uint8_t frame[WSTACK_MAX_FRAME_LEN];
        check("next frame", wstack_pusher_next_frame(pusher, frame, sizeof frame, &len));
        if (len != 0) packet_send(line, frame, len);
    } while (len != 0);
    if (fflush(stdout) != 0) fail("serial line", strerror(errno));
}

static void publish(const uint8_t fingerprint[32]) {
    FILE *file = fopen("fingerprint.new", "wb");
    bool written = file && fwrite(fingerprint, 32, 1, file) == 1 && fflush(file) == 0 && fsync(fileno(file)) == 0;
    if (!written || fclose(file) != 0 || rename("fingerprint.new", "fingerprint") != 0) {
        fail("fingerprint", strerror(errno));
    }
    log_id("fingerprint", fingerprint);
}

static void serve(wstack_pusher *pusher) {
    wstack_info info = {.size = sizeof info};
    check("info", wstack_pusher_info(pusher, &info));
    publish(info.fingerprint);
    packet_line line = {.send = send_byte};
    memcpy(line.address, info.fingerprint, sizeof line.address);

    for (;;) {
        send_frames(pusher, &line);
        struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
        if (poll(&input, 1, RESEND_MILLISECONDS) <= 0) {
            wstack_result result = wstack_pusher_resend(pusher);
            if (result != WSTACK_ERROR_TIMEOUT) check("resend", result);
            continue;
        }
        uint8_t byte;
        if (read(STDIN_FILENO, &byte, 1) != 1) return;
        size_t len;
        const uint8_t *frame = packet_receive(&line, byte, &len);
        if (frame) receive(pusher, frame, len);
    }
}

static int32_t write_output(void *file, const uint8_t *bytes, size_t len) {
    return fwrite(bytes, 1, len, file) == len && fflush(file) == 0 ? 0 : -1;
}

int main(int argc, char **argv) {
    bool serving = argc == 2 && strcmp(argv[1], "serve") == 0;
    if (!serving && (argc != 2 || strcmp(argv[1], "receipt") != 0)) fail("usage", "gateway serve | gateway receipt");

    wstack_pusher *pusher = start(serving);
    if (serving) {
        serve(pusher);
    } else {
        wstack_sink sink = {.size = sizeof sink, .context = stdout, .write = write_output};
        check("receipt", wstack_pusher_export_receipt(pusher, &sink));
    }
    check("close", wstack_pusher_close(pusher));
    return 0;
}
