/* One wheel for every x86-64 processor: a loop is compiled three times, and chosen at run time. */
#pragma once

#include "compat.h"

/* Defines name(parameters), which runs name_loop(arguments) with the best instructions here. */
#if BS_GNU && defined(__x86_64__)
#define BS_DISPATCH(type, name, parameters, arguments)                                     \
    __attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,avx512cd,bmi,bmi2,lzcnt")))  \
    static type name##_avx512 parameters { return name##_loop arguments; }                 \
    __attribute__((target("avx2,bmi,bmi2,lzcnt")))                                         \
    static type name##_avx2 parameters { return name##_loop arguments; }                   \
    static inline type name parameters {                                                   \
        if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2"))            \
            return name##_loop arguments;                                                  \
        if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&    \
            __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512cd"))      \
            return name##_avx512 arguments;                                                \
        return name##_avx2 arguments;                                                      \
    }
#else
#define BS_DISPATCH(type, name, parameters, arguments) \
    static inline type name parameters { return name##_loop arguments; }
#endif
