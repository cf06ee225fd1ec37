#include "daemon/support/random.h"

#include "daemon/support/text.h"

#include <openssl/rand.h>
#include <stdlib.h>

void bg_random_hex(char *text, size_t octets) {
    uint8_t random[32];
    if (octets > sizeof random || RAND_bytes(random, (int)octets) != 1) {
        bg_complain("OpenSSL has no random numbers");
        abort();
    }
    bg_hex(random, octets, text);
}
