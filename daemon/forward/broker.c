#include "daemon/forward/broker.h"

#include "daemon/support/files.h"

#include <nats/nats.h>
#include <openssl/crypto.h>
#include <stdlib.h>
#include <string.h>

#define CONFIG_STREAM "BUSGATE_CONFIGS"
#define MAX_SECRET 4096
/* The subject and the headers count towards a server's max_payload. */
#define ENVELOPE_BYTES 256
#define CLOSE_MS 5000

struct bg_broker {
    const char *server;
    char rack[BG_MAX_RACK_NAME + 1], stream[BG_MAX_RACK_NAME + 16], subject[BG_MAX_RACK_NAME + 16];
    natsConnection *connection;
    jsCtx *jetstream;
    natsMsg *message;
    bool is_lost;
};

/*
 * libnats ends by freeing a list of OpenSSL's, which OpenSSL's exit handler would free again
 * (nats-io/nats.c#904). Only before OpenSSL's first use can that handler be declined.
 */
__attribute__((constructor)) static void decline_exit_handler(void) {
    OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, NULL);
}

void bg_broker_start_library(void) {
    nats_Open(-1);
}

void bg_broker_stop_library(void) {
    nats_CloseAndWait(CLOSE_MS);
}

void bg_broker_leave_thread(void) {
    nats_ReleaseThreadMemory();
}

/* The library's text reads "(FILE:LINE): cause", and may be left from an earlier call. */
static const char *cause_of(natsStatus status) {
    natsStatus last = NATS_OK;
    const char *text = nats_GetLastError(&last);
    const char *cause = text && last == status ? strstr(text, "): ") : NULL;
    return cause && cause[3] ? cause + 3 : natsStatus_GetText(status);
}

static int fail(bg_broker *b, natsStatus status, const char *doing, bg_error *error) {
    b->is_lost = status == NATS_TIMEOUT || status == NATS_NO_RESPONDERS ||
                 natsConnection_IsClosed(b->connection);
    /* A request without permission only times out, and the connection has the reason. */
    const char *refusal = NULL;
    if (natsConnection_GetLastError(b->connection, &refusal) != NATS_NOT_PERMITTED)
        refusal = NULL;
    return bg_fail(error, "%s: %s: %s", b->server, doing, refusal ? refusal : cause_of(status));
}

static int set_secret(natsOptions *options, const bg_nats_settings *s, bg_error *error) {
    const char *path = s->password_file ? s->password_file : s->token_file;
    char *secret = NULL;
    size_t size = 0;
    if (!path)
        return 0;
    if (bg_read_file(path, MAX_SECRET, &secret, &size, error) < 0)
        return -1;
    secret[strcspn(secret, "\r\n")] = '\0';
    int result = secret[0] ? 0 : bg_fail(error, "%s: its first line is empty", path);
    /* The library puts it into JSON as it is. */
    if (strpbrk(secret, "\"\\\t"))
        result = bg_fail(error, "%s: libnats cannot send a quote, a backslash or a tab", path);
    if (s->password_file)
        natsOptions_SetUserInfo(options, s->user, secret);
    else
        natsOptions_SetToken(options, secret);
    OPENSSL_clear_free(secret, size);
    return result;
}

static int check_file(natsStatus status, const char *path, bg_error *error) {
    return status == NATS_OK ? 0 : bg_fail(error, "%s: %s", path, cause_of(status));
}

static int set_credentials(natsOptions *options, const bg_nats_settings *s, bg_error *error) {
    if (s->ca &&
        check_file(natsOptions_LoadCATrustedCertificates(options, s->ca), s->ca, error) < 0)
        return -1;
    if (s->certificate &&
        check_file(natsOptions_LoadCertificatesChain(options, s->certificate, s->key),
                   s->certificate, error) < 0)
        return -1;
    if (s->creds_file &&
        check_file(natsOptions_SetUserCredentialsFromFiles(options, s->creds_file, NULL),
                   s->creds_file, error) < 0)
        return -1;
    return set_secret(options, s, error);
}

/* Without a handler the library prints on stderr. The call that fails reports it. */
static void ignore_error(natsConnection *connection, natsSubscription *subscription,
                         natsStatus status, void *context) {
    (void)connection;
    (void)subscription;
    (void)status;
    (void)context;
}

/* The library does not reconnect: it would send again what it had buffered. */
static natsStatus dial(bg_broker *b, natsOptions *options, int64_t timeout_ms) {
    char *url = bg_format("tls://%s", b->server), *name = bg_format("busgate %s", b->rack);
    natsOptions_SetName(options, name);
    natsOptions_SetTimeout(options, timeout_ms);
    natsOptions_SetWriteDeadline(options, timeout_ms);
    natsOptions_SetAllowReconnect(options, false);
    natsOptions_SetIgnoreDiscoveredServers(options, true);
    natsOptions_SetFailRequestsOnDisconnect(options, true);
    natsOptions_SetSendAsap(options, true);
    natsOptions_SetErrorHandler(options, ignore_error, NULL);
    natsStatus status = natsOptions_SetSecure(options, true);
    if (status == NATS_OK)
        status = natsOptions_SetURL(options, url);
    if (status == NATS_OK)
        status = natsConnection_Connect(&b->connection, options);
    if (status == NATS_OK)
        status = natsConnection_JetStream(&b->jetstream, b->connection,
                                          &(jsOptions){.Wait = timeout_ms});
    free(url);
    free(name);
    return status;
}

bg_broker *bg_broker_connect(const bg_nats_settings *settings, size_t server, const char *rack,
                             bg_error *error) {
    bg_broker *b = bg_alloc(1, sizeof *b);
    b->server = ((const char *const *)settings->servers.items)[server];
    snprintf(b->rack, sizeof b->rack, "%s", rack);
    snprintf(b->stream, sizeof b->stream, "BUSGATE_LOG_%s", rack);
    snprintf(b->subject, sizeof b->subject, "busgate.%s.log", rack);
    natsOptions *options = NULL;
    natsStatus status = natsOptions_Create(&options);
    int result = status == NATS_OK ? set_credentials(options, settings, error) : 0;
    if (status == NATS_OK && result == 0)
        status = dial(b, options, settings->timeout / BG_MILLISECOND);
    if (status != NATS_OK)
        result = bg_fail(error, "%s: cannot connect: %s", b->server, cause_of(status));
    natsOptions_Destroy(options);
    if (result == 0)
        return b;
    bg_broker_close(b);
    return NULL;
}

void bg_broker_close(bg_broker *broker) {
    if (!broker)
        return;
    natsMsg_Destroy(broker->message);
    jsCtx_Destroy(broker->jetstream);
    natsConnection_Destroy(broker->connection);
    free(broker);
}

bool bg_broker_is_lost(const bg_broker *broker) {
    return broker->is_lost;
}

static int make_stream(bg_broker *b, jsStreamConfig *config, bg_error *error) {
    jsStreamInfo *info = NULL;
    jsErrCode code = 0;
    natsStatus status = js_GetStreamInfo(&info, b->jetstream, config->Name, NULL, &code);
    if (status == NATS_NOT_FOUND)
        status = js_AddStream(&info, b->jetstream, config, NULL, &code);
    jsStreamInfo_Destroy(info);
    return status == NATS_OK || code == JSStreamNameExistErr ? 0
                                                             : fail(b, status, config->Name, error);
}

int bg_broker_make_streams(bg_broker *broker, const bg_forward_config *forward, bg_error *error) {
    jsStreamConfig configs, log;
    jsStreamConfig_Init(&configs);
    configs.Storage = js_FileStorage;
    configs.Replicas = forward->replicas;
    configs.SubjectsLen = 1;
    log = configs;
    configs.Name = CONFIG_STREAM;
    configs.Subjects = (const char *[]){"busgate.*.config.*"};
    configs.MaxMsgsPerSubject = 1;
    log.Name = broker->stream;
    log.Subjects = (const char *[]){broker->subject};
    log.MaxBytes = forward->keep_size;
    log.MaxAge = forward->keep_age;
    log.Discard = js_DiscardOld;
    log.AllowDirect = true;
    return make_stream(broker, &configs, error) < 0 ? -1 : make_stream(broker, &log, error);
}

int bg_broker_extent(bg_broker *broker, uint64_t *first, uint64_t *last, bg_error *error) {
    jsStreamInfo *info = NULL;
    natsStatus status = js_GetStreamInfo(&info, broker->jetstream, broker->stream, NULL, NULL);
    if (status == NATS_NOT_FOUND)
        return bg_fail(error, "there is no stream %s: no rack has forwarded as %s", broker->stream,
                       broker->rack);
    if (status != NATS_OK)
        return fail(broker, status, broker->stream, error);
    *first = info->State.FirstSeq;
    *last = info->State.LastSeq;
    jsStreamInfo_Destroy(info);
    return 0;
}

static natsMsg **fresh_message(bg_broker *b) {
    natsMsg_Destroy(b->message);
    b->message = NULL;
    return &b->message;
}

static bg_bytes content_of(const natsMsg *message) {
    return (bg_bytes){(const uint8_t *)natsMsg_GetData(message),
                      (size_t)natsMsg_GetDataLength(message)};
}

int bg_broker_get(bg_broker *broker, uint64_t sequence, bool from_leader, bg_bytes *message,
                  bg_error *error) {
    bg_broker *b = broker;
    natsStatus status =
        from_leader ? js_GetMsg(fresh_message(b), b->jetstream, b->stream, sequence, NULL, NULL)
                    : js_DirectGetMsg(fresh_message(b), b->jetstream, b->stream, NULL,
                                      &(jsDirectGetMsgOptions){.Sequence = sequence});
    if (status != NATS_OK)
        return status == NATS_NOT_FOUND ? 0 : fail(b, status, b->stream, error);
    *message = content_of(b->message);
    return 1;
}

/* `*last` as in bg_broker_append, unless it is NULL. */
static int publish(bg_broker *b, const char *subject, uint64_t *last, bg_bytes message,
                   bg_error *error) {
    int64_t limit = natsConnection_GetMaxPayload(b->connection);
    if ((int64_t)message.size + ENVELOPE_BYTES > limit)
        return bg_fail(error, "%s: %zu bytes for %s need a larger max_payload than %lld", b->server,
                       message.size, subject, (long long)limit);
    jsPubOptions options = {.ExpectLastSeq = last ? *last : 0, .ExpectNoMessage = last && !*last};
    jsPubAck *ack = NULL;
    natsStatus status =
        js_Publish(&ack, b->jetstream, subject, message.data, (int)message.size, &options, NULL);
    if (status != NATS_OK)
        return fail(b, status, subject, error);
    if (last)
        *last = ack->Sequence;
    jsPubAck_Destroy(ack);
    return 0;
}

int bg_broker_append(bg_broker *broker, uint64_t *last, bg_bytes message, bg_error *error) {
    return publish(broker, broker->subject, last, message, error);
}

static char *config_subject(const bg_broker *b, const char *id) {
    return bg_format("busgate.%s.config.%s", b->rack, id);
}

int bg_broker_put_config(bg_broker *broker, const char *id, bg_bytes message, bg_error *error) {
    char *subject = config_subject(broker, id);
    int result = publish(broker, subject, NULL, message, error);
    free(subject);
    return result;
}

int bg_broker_get_config(bg_broker *broker, const char *id, bg_bytes *message, bg_error *error) {
    char *subject = config_subject(broker, id);
    natsStatus status =
        js_GetLastMsg(fresh_message(broker), broker->jetstream, CONFIG_STREAM, subject, NULL, NULL);
    int result = status == NATS_OK ? 0 : fail(broker, status, subject, error);
    if (result == 0)
        *message = content_of(broker->message);
    free(subject);
    return result;
}
