//! SHA-512 in Thumb-2.
//!
//! A word is a pair of registers, low half first. Only `a` and `e` stay in registers. A round has to load the other six
//! anyway, and stores them back one place along, so the loop needs no unrolling.
//!
//! | offset from `sp` | holds |
//! |---|---|
//! | 0 | `f`, `g`, `h` |
//! | 24 | the last 16 words of the schedule, as a ring |
//! | 152 | `d`, `c`, `b` |
//! | 176 | `a` and `e`, while the schedule has their registers |
//! | 192 | the address of the state |

use core::arch::naked_asm;

use super::super::constants::K512;

/// The compression function.
// SAFETY: follows the AAPCS, and touches only its two arguments, `K512` and its own frame.
#[unsafe(naked)]
pub(in super::super) extern "C" fn compress(state: &mut [u64; 8], block: &[u8; 128]) {
    naked_asm!(
        r".macro wstack_add lo, hi, xlo, xhi
            adds \lo, \lo, \xlo
            adcs \hi, \hi, \xhi
        .endm",
        // t ^= the half that x holds, of the word in x and y rotated right by n < 32.
        r".macro wstack_rotate t, x, y, n
            eor \t, \t, \x, lsr #\n
            eor \t, \t, \y, lsl #32 - \n
        .endm",
        // As above, with t = in place of t ^=.
        r".macro wstack_first t, x, y, n
            lsrs \t, \x, #\n
            eor \t, \t, \y, lsl #32 - \n
        .endm",
        // One half of each big sigma. Swapping x and y rotates by 32 more.
        r".macro wstack_big0 t, x, y
            wstack_first \t, \x, \y, 28
            wstack_rotate \t, \y, \x, 2
            wstack_rotate \t, \y, \x, 7
        .endm
        .macro wstack_big1 t, x, y
            wstack_first \t, \x, \y, 14
            wstack_rotate \t, \x, \y, 18
            wstack_rotate \t, \y, \x, 9
        .endm",
        // Each small sigma, whole, into r4 and r5.
        r".macro wstack_small0 lo, hi
            wstack_first r4, \lo, \hi, 1
            wstack_rotate r4, \lo, \hi, 8
            wstack_rotate r4, \lo, \hi, 7
            wstack_first r5, \hi, \lo, 1
            wstack_rotate r5, \hi, \lo, 8
            eor r5, r5, \hi, lsr #7
        .endm
        .macro wstack_small1 lo, hi
            wstack_first r4, \lo, \hi, 19
            wstack_rotate r4, \hi, \lo, 29
            wstack_rotate r4, \lo, \hi, 6
            wstack_first r5, \hi, \lo, 19
            wstack_rotate r5, \lo, \hi, 29
            eor r5, r5, \hi, lsr #6
        .endm",
        // Adds a word to the state word at r12, and moves r12 on.
        r".macro wstack_feed lo, hi
            ldrd r6, r7, [r12]
            wstack_add r6, r7, \lo, \hi
            stm r12!, {{r6, r7}}
        .endm",
        // The block.
        "push {{r0, r4-r8, r10, r11, lr}}
         sub sp, #192
         add r6, sp, #24
         add r7, sp, #152
     2:  ldr r3, [r1], #4
         ldr r2, [r1], #4
         rev r2, r2
         rev r3, r3
         stm r6!, {{r2, r3}}
         cmp r6, r7
         bne 2b",
        // The state.
        "ldm r0!, {{r8, r10}}
         ldm r0!, {{r1-r6}}
         stm r7!, {{r5, r6}}
         stm r7!, {{r3, r4}}
         stm r7!, {{r1, r2}}
         ldm r0, {{r0-r7}}
         stm sp, {{r2-r7}}
         movw r11, :lower16:{k}
         movt r11, :upper16:{k}",
        // Sixteen rounds. e is r0 and r1, a is r8 and r10, and the sum builds up in r6 and r7.
        // r11 points to the constants and r12 to the schedule, which ends where d starts, at lr.
        "3:
         add r12, sp, #24
         add lr, sp, #152
     4:  ldm sp, {{r2-r7}}
         stm sp, {{r0-r5}}
         eors r2, r4
         eors r3, r5
         ands r2, r0
         ands r3, r1
         eors r2, r4
         eors r3, r5
         wstack_add r6, r7, r2, r3
         wstack_big1 r2, r0, r1
         wstack_big1 r3, r1, r0
         wstack_add r6, r7, r2, r3
         ldm r11!, {{r2, r3}}
         wstack_add r6, r7, r2, r3
         ldm r12!, {{r2, r3}}
         wstack_add r6, r7, r2, r3
         ldm lr, {{r0-r5}}
         stm lr, {{r2-r5, r8, r10}}
         wstack_add r0, r1, r6, r7",
        // Maj(a, b, c) is b & c plus a & (b ^ c), which share no bits.
        "eors r4, r2
         eors r5, r3
         bics r2, r4
         bics r3, r5
         and r4, r8
         and r5, r10
         orrs r2, r4
         orrs r3, r5
         wstack_add r6, r7, r2, r3
         wstack_big0 r2, r8, r10
         wstack_big0 r3, r10, r8
         adds r8, r6, r2
         adc r10, r7, r3
         cmp r12, lr
         bne 4b
         movw r2, :lower16:{k} + 640
         movt r2, :upper16:{k} + 640
         cmp r11, r2
         beq 6f",
        // The next 16 words, two at a time. r0 to r3 are w[i - 2] and w[i - 1], and r6 and r7 are w[i - 16].
        // r12 is the offset of w[i] in the ring, and lr its address less 24.
        "strd r8, r10, [sp, #176]
         strd r0, r1, [sp, #184]
         ldmdb lr, {{r0-r3}}
         ldrd r6, r7, [sp, #24]
         mov r12, #0
         mov lr, sp
         add r8, sp, #64
     5:  wstack_small1 r0, r1
         adds r0, r4, r6
         adc r1, r5, r7
         ldrd r4, r5, [r8, #24 + 8]
         wstack_add r0, r1, r4, r5
         ldrd r6, r7, [lr, #24 + 8]
         wstack_small0 r6, r7
         wstack_add r0, r1, r4, r5
         wstack_small1 r2, r3
         adds r2, r4, r6
         adc r3, r5, r7
         add r10, lr, #24",
        // Move on, with r8 half a ring away from lr. The odd word's last two terms are at the new places.
        "add r12, #16
         and r12, #127
         add lr, sp, r12
         eor r8, r12, #64
         add r8, sp
         ldrd r4, r5, [r8, #24]
         wstack_add r2, r3, r4, r5
         ldrd r6, r7, [lr, #24]
         wstack_small0 r6, r7
         wstack_add r2, r3, r4, r5
         stm r10, {{r0-r3}}
         cmp r12, #0
         bne 5b
         ldrd r8, r10, [sp, #176]
         ldrd r0, r1, [sp, #184]
         b 3b",
        // Add the result to the state.
        "6:
         ldr r12, [sp, #192]
         wstack_feed r8, r10
         ldm lr, {{r2-r5, r8, r10}}
         wstack_feed r8, r10
         wstack_feed r4, r5
         wstack_feed r2, r3
         wstack_feed r0, r1
         pop {{r0-r5}}
         wstack_feed r0, r1
         wstack_feed r2, r3
         wstack_feed r4, r5
         add sp, #196 - 24
         pop {{r4-r8, r10, r11, pc}}",
        ".purgem wstack_add
         .purgem wstack_rotate
         .purgem wstack_first
         .purgem wstack_big0
         .purgem wstack_big1
         .purgem wstack_small0
         .purgem wstack_small1
         .purgem wstack_feed",
        k = sym K512,
    )
}
