/* A connection's buffers. */
#include "daemon/server/internal.h"

#include "daemon/server/hub.h"
#include "daemon/server/rpc.h"

#include <stdlib.h>
#include <string.h>

/* Subscriptions pause far below this; only a client that calls and never reads gets here. */
#define MAX_QUEUED_BYTES ((size_t)32 << 20)
#define CLOSE_SECONDS 5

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
    peer->queued -= chunk->size;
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
void bg_peer_queue(bg_peer *peer, enum lws_write_protocol kind, const void *bytes, size_t size) {
    if (peer->close_status)
        return;
    if (peer->is_socket && peer->queued > MAX_QUEUED_BYTES) {
        while (peer->first)
            drop_first_chunk(peer);
        bg_peer_close(peer, LWS_CLOSE_STATUS_POLICY_VIOLATION, "more than 32 MiB are unread");
        return;
    }
    /* Not bg_alloc, which would clear every byte of every client's updates first. */
    bg_chunk *chunk = malloc(sizeof *chunk + LWS_PRE + size);
    if (!chunk)
        abort();
    *chunk = (bg_chunk){.kind = kind, .size = size};
    memcpy(chunk->bytes + LWS_PRE, bytes, size);
    if (peer->first)
        peer->last->next = chunk;
    else
        peer->first = chunk;
    peer->last = chunk;
    peer->queued += size;
    lws_callback_on_writable(peer->wsi);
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
    int written = lws_write(peer->wsi, chunk->bytes + LWS_PRE, chunk->size, chunk->kind);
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
