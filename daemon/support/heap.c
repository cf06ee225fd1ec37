#include "daemon/support/heap.h"

#include <malloc.h>

void bg_heap_tune(void) {
#ifdef __GLIBC__
    /* Left to adapt, glibc would keep a password hash's 16 MiB for each thread of the pool. */
    mallopt(M_MMAP_THRESHOLD, 1 << 20);
    mallopt(M_TRIM_THRESHOLD, 2 << 20);
#endif
}

void bg_heap_trim(void) {
#ifdef __GLIBC__
    /* By itself it gives back only a heap's end, so each thread would keep its largest query's. */
    malloc_trim(0);
#endif
}
