/* A connection's buffers. */
#include "daemon/server/internal.h"

#include "daemon/server/hub.h"
#include "daemon/server/rpc.h"

#include <stdlib.h>
#include <string.h>

/* Subscriptions pause far below this; only a client that calls and never reads gets here. */
#define MAX_QUEUED_BYTES ((size_t)32 << 20)
#define CLOSE_SECONDS 5
#define ROOM_IN_FRONT (LWS_PRE + BG_MAX_HEAD)

struct bg_payload {
    size_t holders, size;
    unsigned char bytes[]; /* ROOM_IN_FRONT, then the content */
};

typedef struct bg_chunk {
    struct bg_chunk *next;
    enum lws_write_protocol kind;
    bg_payload *payload;
    size_t head_size;
    char head[];
} bg_chunk;

bg_payload *bg_payload_new(const void *bytes, size_t size) {
    /* Not bg_alloc, which would clear every byte of every update first. */
    bg_payload *payload = malloc(sizeof *payload + ROOM_IN_FRONT + size);
    if (!payload)
        abort();
    *payload = (bg_payload){.holders = 1, .size = size};
    memcpy(payload->bytes + ROOM_IN_FRONT, bytes, size);
    return payload;
}

void bg_payload_release(bg_payload *payload) {
    if (--payload->holders == 0)
        free(payload);
}

bg_peer *bg_peer_new(bg_server *server, struct lws *wsi) {
    bg_peer *peer = bg_alloc(1, sizeof *peer);
    *peer = (bg_peer){.server = server,
                      .wsi = wsi,
                      .gateway = server->gateway,
                      .hub = server->hub,
                      .next = server->peers};
    server->peers = peer;
    return peer;
}

bg_address bg_peer_address(const bg_peer *peer) {
    struct sockaddr_storage remote = {0};
    bg_address address = {"an unknown address"};
    if (getpeername(lws_get_socket_fd(peer->wsi), (struct sockaddr *)&remote,
                    &(socklen_t){sizeof remote}) == 0)
        snprintf(address.text, sizeof address.text, "%.63s",
                 bg_endpoint_of((struct sockaddr *)&remote).host);
    return address;
}

static void drop_first_chunk(bg_peer *peer) {
    bg_chunk *chunk = peer->first;
    peer->first = chunk->next;
    peer->queued -= chunk->head_size + chunk->payload->size;
    bg_payload_release(chunk->payload);
    free(chunk);
}

void bg_peer_free(bg_peer *peer) {
    if (!peer)
        return;
    bg_server *server = peer->server;
    bg_hub_cancel(peer->hub, peer, BG_ALL_SUBSCRIPTIONS);
    if (peer->on_free)
        peer->on_free(peer);
    bg_rpc_forget_peer(peer);
    server->socket_count -= peer->is_socket;
    bg_peer **link = &server->peers;
    while (*link != peer)
        link = &(*link)->next;
    *link = peer->next;
    while (peer->first)
        drop_first_chunk(peer);
    free(peer->received);
    free(peer);
}

bool bg_peer_receive(bg_peer *peer, const void *bytes, size_t size) {
    if (size > BG_MAX_REQUEST_BYTES - peer->received_size)
        return false;
    peer->received =
        bg_grow(peer->received, &peer->received_capacity, peer->received_size + size + 1, 1);
    if (size)
        memcpy(peer->received + peer->received_size, bytes, size);
    peer->received_size += size;
    peer->received[peer->received_size] = '\0';
    return true;
}

/* lws_write would buffer without limit, so the queue is ours and it gets one chunk at a time. */
void bg_peer_queue_shared(bg_peer *peer, enum lws_write_protocol kind, const char *head,
                          bg_payload *payload) {
    if (peer->close_status)
        return;
    if (peer->is_socket && peer->queued > MAX_QUEUED_BYTES) {
        while (peer->first)
            drop_first_chunk(peer);
        bg_peer_close(peer, LWS_CLOSE_STATUS_POLICY_VIOLATION, "more than 32 MiB are unread");
        return;
    }
    size_t head_size = strlen(head);
    bg_chunk *chunk = bg_alloc(1, sizeof *chunk + head_size);
    *chunk = (bg_chunk){.kind = kind, .payload = payload, .head_size = head_size};
    memcpy(chunk->head, head, head_size);
    payload->holders++;
    if (peer->first)
        peer->last->next = chunk;
    else
        peer->first = chunk;
    peer->last = chunk;
    peer->queued += head_size + payload->size;
    lws_callback_on_writable(peer->wsi);
}

void bg_peer_queue(bg_peer *peer, enum lws_write_protocol kind, const void *bytes, size_t size) {
    bg_payload *payload = bg_payload_new(bytes, size);
    bg_peer_queue_shared(peer, kind, "", payload);
    bg_payload_release(payload);
}

void bg_peer_send_json(bg_peer *peer, json_t *json) {
    char *text = json_dumps(json, JSON_COMPACT);
    json_decref(json);
    if (!text)
        abort();
    if (peer->is_socket)
        bg_peer_queue(peer, LWS_WRITE_TEXT, text, strlen(text));
    else
        bg_http_respond(peer,
                        &(bg_response){HTTP_STATUS_OK, "application/json", text, strlen(text)});
    free(text);
}

int bg_peer_write(bg_peer *peer) {
    bg_chunk *chunk = peer->first;
    if (!chunk)
        return 0;
    /* lws_write copies what it cannot send, so the next peer may put its head in the same place. */
    unsigned char *start = chunk->payload->bytes + ROOM_IN_FRONT - chunk->head_size;
    memcpy(start, chunk->head, chunk->head_size);
    int written = lws_write(peer->wsi, start, chunk->head_size + chunk->payload->size, chunk->kind);
    drop_first_chunk(peer);
    lws_callback_on_writable(peer->wsi);
    return written < 0 ? -1 : 0;
}

void bg_peer_close(bg_peer *peer, enum lws_close_status status, const char *reason) {
    if (peer->close_status)
        return;
    peer->close_status = status;
    peer->close_reason = reason;
    lws_callback_on_writable(peer->wsi);
    /* For a client that reads nothing more. Without the cancel, a quiet loop never sees it. */
    lws_set_timeout(peer->wsi, PENDING_TIMEOUT_USER_OK, CLOSE_SECONDS);
    lws_cancel_service(peer->server->context);
}
