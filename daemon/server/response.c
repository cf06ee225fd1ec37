/* HTTP responses. */
#include "daemon/server/internal.h"

#include <stdlib.h>
#include <string.h>

#define BODY_CHUNK ((size_t)16384)
#define SEND_SECONDS 30

/* With no-referrer, browsers would send the login form's Origin as "null". */
#define COMMON_HEADERS                                                                             \
    "Connection: close\r\n"                                                                        \
    "Cache-Control: no-store\r\n"                                                                  \
    "X-Content-Type-Options: nosniff\r\n"                                                          \
    "Referrer-Policy: same-origin\r\n"                                                             \
    "Content-Security-Policy: default-src 'none'; script-src 'self'; style-src 'self';"            \
    " img-src data:; connect-src 'self'; form-action 'self'; base-uri 'none';"                     \
    " frame-ancestors 'none'\r\n"

typedef struct {
    int status;
    const char *phrase, *explanation;
} status_text;

static const status_text statuses[] = {
    {200, "OK", ""},
    {204, "No Content", ""},
    {303, "See Other", ""},
    {400, "Bad Request", "the only upgrade is to a websocket\n"},
    {401, "Unauthorized", "send the header Authorization: Bearer TOKEN, or log in at /login\n"},
    {403, "Forbidden", "this Origin is not in the configuration's server.origins\n"},
    {404, "Not Found", "there is no such page; the API is " BG_API_PATH "\n"},
    {405, "Method Not Allowed", "the API takes POST or a websocket, and pages take GET\n"},
    {411, "Length Required", "a POST needs a Content-Length\n"},
    {413, "Content Too Large", "a request is at most 1 MiB, and a login 8 KiB\n"},
    {429, "Too Many Requests", ""},
    {503, "Service Unavailable", "the gateway is stopping, or is at its server.max_websockets\n"},
};

static const status_text *text_of(int status) {
    size_t i = 0;
    while (i + 1 < BG_COUNT(statuses) && statuses[i].status != status)
        i++;
    return &statuses[i];
}

static char *format_head(const bg_response *response) {
    return bg_format(
        "HTTP/1.1 %d %s\r\nContent-Type: %s\r\nContent-Length: %zu\r\n" COMMON_HEADERS "%s%s\r\n",
        response->status, text_of(response->status)->phrase,
        response->type ? response->type : "text/plain", response->size,
        response->status == HTTP_STATUS_UNAUTHORIZED ? "WWW-Authenticate: Bearer\r\n" : "",
        response->headers ? response->headers : "");
}

void bg_http_respond(bg_peer *peer, const bg_response *response) {
    char *head = format_head(response);
    bg_peer_queue(peer, LWS_WRITE_HTTP_HEADERS, head, strlen(head));
    free(head);
    for (size_t at = 0; at < response->size; at += BODY_CHUNK)
        bg_peer_queue(peer, LWS_WRITE_HTTP, (const char *)response->body + at,
                      BG_MIN(BODY_CHUNK, response->size - at));
    peer->was_answered = true;
    lws_set_timeout(peer->wsi, PENDING_TIMEOUT_USER_OK, SEND_SECONDS);
}

void bg_http_redirect(bg_peer *peer, const char *location, char *cookie) {
    char *headers = bg_format("Location: %s\r\n%s", location, cookie ? cookie : "");
    bg_http_respond(peer, &(bg_response){.status = HTTP_STATUS_SEE_OTHER, .headers = headers});
    free(headers);
    free(cookie);
}

static bg_response refusal(int status) {
    const char *explanation = text_of(status)->explanation;
    return (bg_response){status, NULL, explanation, strlen(explanation)};
}

void bg_http_refuse(bg_peer *peer, int status) {
    bg_response response = refusal(status);
    bg_http_respond(peer, &response);
}

/* lws_return_http_status would answer in HTTP/1.0, which strict websocket clients reject. */
int bg_http_refuse_upgrade(struct lws *wsi, int status) {
    bg_response response = refusal(status);
    char *head = format_head(&response);
    char *text = bg_format("%*s%s%s", (int)LWS_PRE, "", head, (const char *)response.body);
    lws_write(wsi, (unsigned char *)text + LWS_PRE, strlen(text) - LWS_PRE, LWS_WRITE_HTTP_HEADERS);
    free(text);
    free(head);
    return -1;
}
