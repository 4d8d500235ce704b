// Error handling and small files, for the examples that run on a host.
#ifndef FILES_H
#define FILES_H

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wstack.h>

static inline void fail(const char *what, const char *why) {
    fprintf(stderr, "%s: %s\n", what, why);
    exit(2);
}

static inline void check(const char *what, wstack_result result) {
    if (result != WSTACK_OK) fail(what, wstack_result_message(result));
}

// The whole of a file, which the caller frees.
static inline uint8_t *read_file(const char *path, size_t *len) {
    FILE *file = fopen(path, "rb");
    if (!file || fseek(file, 0, SEEK_END) != 0) fail(path, strerror(errno));
    *len = (size_t)ftell(file);
    rewind(file);
    uint8_t *bytes = malloc(*len + 1);
    if (!bytes || fread(bytes, 1, *len, file) != *len) fail(path, "cannot be read");
    fclose(file);
    return bytes;
}

#endif
