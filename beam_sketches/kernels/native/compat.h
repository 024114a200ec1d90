/* What C compilers spell differently. With these names a kernel builds under GCC, Clang and MSVC. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#if defined(_MSC_VER)
#include <intrin.h>
#endif

#define BS_RESTRICT __restrict

/* Defining BS_PLAIN_C selects the code that MSVC gets, so that any compiler can test it. */
#if defined(__GNUC__) && !defined(BS_PLAIN_C)
#define BS_GNU 1
#define BS_INLINE static inline __attribute__((always_inline))
#define BS_NOINLINE static __attribute__((noinline, unused))
#define BS_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define BS_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define BS_ASSUME(fact) do { if (!(fact)) __builtin_unreachable(); } while (0)
#define BS_UNROLL_2 _Pragma("GCC unroll 2")
#define BS_UNROLL_4 _Pragma("GCC unroll 4")
#define bs_prefetch(address) __builtin_prefetch(address)
#else
#define BS_GNU 0
#if defined(_MSC_VER)
#define BS_INLINE static __forceinline
#define BS_NOINLINE static __declspec(noinline)
#define BS_ASSUME(fact) __assume(fact)
#else
#define BS_INLINE static inline
#define BS_NOINLINE static
#define BS_ASSUME(fact) ((void)0)
#endif
#define BS_LIKELY(condition) (condition)
#define BS_UNLIKELY(condition) (condition)
#define BS_UNROLL_2
#define BS_UNROLL_4
#if defined(_MSC_VER) && defined(_M_X64)
#define bs_prefetch(address) _mm_prefetch((const char *)(address), _MM_HINT_T0)
#else
#define bs_prefetch(address) ((void)(address))
#endif
#endif

#if defined(_MSC_VER) && (defined(_M_X64) || defined(_M_ARM64))
#define BS_MSVC_64 1
#else
#define BS_MSVC_64 0
#endif

BS_INLINE int bs_popcount(uint64_t x) {
#if BS_GNU
    return __builtin_popcountll(x);
#else
    /* Adds neighbouring counts of 1, 2 and 4 bits; the product then sums the eight bytes. */
    x -= (x >> 1) & UINT64_C(0x5555555555555555);
    x = (x & UINT64_C(0x3333333333333333)) + ((x >> 2) & UINT64_C(0x3333333333333333));
    x = (x + (x >> 4)) & UINT64_C(0x0F0F0F0F0F0F0F0F);
    return (int)((x * UINT64_C(0x0101010101010101)) >> 56);
#endif
}

/* x must not be 0. */
BS_INLINE int bs_leading_zeros(uint64_t x) {
#if BS_GNU
    return __builtin_clzll(x);
#elif BS_MSVC_64
    unsigned long highest;
    _BitScanReverse64(&highest, x);
    return 63 - (int)highest;
#else
    for (int shift = 1; shift < 64; shift *= 2) x |= x >> shift;
    return 64 - bs_popcount(x);
#endif
}

/* x must not be 0. */
BS_INLINE int bs_trailing_zeros(uint64_t x) {
#if BS_GNU
    return __builtin_ctzll(x);
#elif BS_MSVC_64
    unsigned long lowest;
    _BitScanForward64(&lowest, x);
    return (int)lowest;
#else
    return bs_popcount(~x & (x - 1));
#endif
}

typedef struct {
    uint64_t low, high;
} bs_wide;

/* The whole 128-bit product. */
BS_INLINE bs_wide bs_multiply_wide(uint64_t a, uint64_t b) {
    bs_wide product;
    product.low = a * b;
#if BS_GNU && defined(__SIZEOF_INT128__)
    __uint128_t whole = (__uint128_t)a * b;
    product.low = (uint64_t)whole;
    product.high = (uint64_t)(whole >> 64);
#elif BS_MSVC_64
    product.high = __umulh(a, b);
#else
    uint64_t a_low = (uint32_t)a, a_high = a >> 32, b_low = (uint32_t)b, b_high = b >> 32;
    uint64_t first = a_high * b_low + (a_low * b_low >> 32);
    uint64_t second = a_low * b_high + (uint32_t)first;
    product.high = a_high * b_high + (first >> 32) + (second >> 32);
#endif
    return product;
}
