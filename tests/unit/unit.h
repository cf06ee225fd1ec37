#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#define TEST(name) static void name(void **state __attribute__((unused)))

/* cmocka's own compares floats, not doubles. */
#define assert_exactly(actual, expected)                                                           \
    do {                                                                                           \
        if ((actual) != (expected))                                                                \
            fail_msg("%.17g is not %.17g", (double)(actual), (double)(expected));                  \
    } while (0)
