#include "daemon/server/certificate.h"

#include "daemon/support/files.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>
#include <uv.h>

#define VALID_DAYS 3650
#define CLOCK_SKEW_DAYS 1

const char *bg_openssl_reason(void) {
    unsigned long code = ERR_get_error();
    ERR_clear_error();
    const char *reason =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
    return reason ? reason : "unknown cause";
}

static void add_name(GENERAL_NAMES *names, const char *host) {
    GENERAL_NAME *name = a2i_GENERAL_NAME(NULL, NULL, NULL, GEN_IPADD, host, 0);
    if (!name)
        name = a2i_GENERAL_NAME(NULL, NULL, NULL, GEN_DNS, host, 0);
    ERR_clear_error();
    for (int i = 0; name && i < sk_GENERAL_NAME_num(names); i++) {
        if (GENERAL_NAME_cmp(name, sk_GENERAL_NAME_value(names, i)) == 0) {
            GENERAL_NAME_free(name);
            return;
        }
    }
    if (name)
        sk_GENERAL_NAME_push(names, name);
}

/* Every address of the machine, so that the certificate outlives a change of --listen. */
static bool add_names(X509 *certificate, const char *host) {
    GENERAL_NAMES *names = sk_GENERAL_NAME_new_null();
    char text[256] = {0};
    const char *fixed[] = {"localhost", "127.0.0.1", "::1", host};
    for (size_t i = 0; i < sizeof fixed / sizeof fixed[0]; i++)
        add_name(names, fixed[i]);
    if (gethostname(text, sizeof text - 1) == 0 && text[0])
        add_name(names, text);
    uv_interface_address_t *interfaces = NULL;
    int count = 0;
    if (uv_interface_addresses(&interfaces, &count) == 0) {
        for (int i = 0; i < count; i++)
            if (uv_ip_name((struct sockaddr *)&interfaces[i].address, text, sizeof text) == 0)
                add_name(names, text);
        uv_free_interface_addresses(interfaces, count);
    }
    bool added = X509_add1_ext_i2d(certificate, NID_subject_alt_name, names, 0, 0) == 1;
    GENERAL_NAMES_free(names);
    return added;
}

static bool add_extension(X509 *certificate, int nid, const char *value) {
    X509V3_CTX context;
    X509V3_set_ctx(&context, certificate, certificate, NULL, NULL, 0);
    X509_EXTENSION *extension = X509V3_EXT_nconf_nid(NULL, &context, nid, value);
    bool added = extension && X509_add_ext(certificate, extension, -1);
    X509_EXTENSION_free(extension);
    return added;
}

static bool fill(X509 *certificate, EVP_PKEY *key, const char *host) {
    BIGNUM *serial = BN_new();
    X509_NAME *subject = X509_get_subject_name(certificate);
    bool filled = serial && BN_rand(serial, 127, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) &&
                  BN_to_ASN1_INTEGER(serial, X509_get_serialNumber(certificate)) &&
                  X509_set_version(certificate, X509_VERSION_3) &&
                  X509_time_adj_ex(X509_getm_notBefore(certificate), -CLOCK_SKEW_DAYS, 0, NULL) &&
                  X509_time_adj_ex(X509_getm_notAfter(certificate), VALID_DAYS, 0, NULL) &&
                  X509_NAME_add_entry_by_txt(subject, "CN", MBSTRING_ASC,
                                             (const unsigned char *)"busgate", -1, -1, 0) &&
                  X509_set_issuer_name(certificate, subject) && X509_set_pubkey(certificate, key) &&
                  add_extension(certificate, NID_basic_constraints, "critical,CA:FALSE") &&
                  add_extension(certificate, NID_ext_key_usage, "serverAuth") &&
                  add_extension(certificate, NID_subject_key_identifier, "hash") &&
                  add_extension(certificate, NID_authority_key_identifier, "keyid:always") &&
                  add_names(certificate, host) && X509_sign(certificate, key, EVP_sha256());
    BN_free(serial);
    return filled;
}

static int save(BIO *pem, const char *path, mode_t mode, bg_error *error) {
    char *text = NULL;
    long size = BIO_get_mem_data(pem, &text);
    return bg_write_file(path, text, (size_t)size, mode, error);
}

int bg_certificate_ensure(const char *certificate, const char *key, const char *host,
                          bg_error *error) {
    if (access(certificate, F_OK) == 0)
        return 0;
    EVP_PKEY *pair = EVP_EC_gen("P-256");
    X509 *x509 = X509_new();
    BIO *key_pem = BIO_new(BIO_s_mem()), *certificate_pem = BIO_new(BIO_s_mem());
    int result = 0;
    if (!pair || !x509 || !key_pem || !certificate_pem || !fill(x509, pair, host) ||
        !PEM_write_bio_PrivateKey(key_pem, pair, NULL, NULL, 0, NULL, NULL) ||
        !PEM_write_bio_X509(certificate_pem, x509))
        result = bg_fail(error, "cannot make a certificate: %s", bg_openssl_reason());
    /* The key first: a certificate on disk then always has its key. */
    if (result == 0)
        result = save(key_pem, key, 0600, error);
    if (result == 0)
        result = save(certificate_pem, certificate, 0644, error);
    BIO_free(key_pem);
    BIO_free(certificate_pem);
    X509_free(x509);
    EVP_PKEY_free(pair);
    return result;
}

SSL_CTX *bg_certificate_load(const char *certificate, const char *key, bg_error *error) {
    SSL_CTX *holder = SSL_CTX_new(TLS_server_method());
    if (!holder) {
        bg_error_set(error, NULL, "cannot set up TLS: %s", bg_openssl_reason());
        return NULL;
    }
    SSL_CTX_set_default_passwd_cb_userdata(holder, ""); /* never prompt */
    int result = 0;
    if (SSL_CTX_use_certificate_chain_file(holder, certificate) != 1)
        result =
            bg_fail(error, "%s is no usable certificate: %s", certificate, bg_openssl_reason());
    else if (SSL_CTX_use_PrivateKey_file(holder, key, SSL_FILETYPE_PEM) != 1 ||
             SSL_CTX_check_private_key(holder) != 1)
        result =
            bg_fail(error, "%s is not the key of %s: %s", key, certificate, bg_openssl_reason());
    if (result == 0)
        return holder;
    SSL_CTX_free(holder);
    return NULL;
}
