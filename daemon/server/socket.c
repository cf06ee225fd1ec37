/* Websocket connections. */
#include "daemon/server/internal.h"

#include "daemon/server/rpc.h"

#include <string.h>

/* This callback, unlike HTTP_CONFIRM_UPGRADE, is on every way to a websocket. */
static int admit(bg_peer *peer) {
    const bg_server *server = peer->server;
    char path[64];
    int refusal = bg_access_check(peer);
    if (!refusal && (lws_hdr_copy(peer->wsi, path, sizeof path, WSI_TOKEN_GET_URI) <= 0 ||
                     strcmp(path, BG_API_PATH) != 0))
        refusal = HTTP_STATUS_NOT_FOUND;
    if (!refusal && (server->is_closing || !bg_capacity_takes_socket(peer)))
        refusal = HTTP_STATUS_SERVICE_UNAVAILABLE;
    return refusal;
}

static int establish(bg_server *server, struct lws *wsi, bg_peer **peer) {
    *peer = bg_peer_new(server, wsi);
    if (admit(*peer))
        return -1;
    (*peer)->is_socket = true;
    server->socket_count++;
    return 0;
}

/* A message arrives in pieces of the receive buffer's size. */
static void receive(bg_peer *peer, const void *bytes, size_t size) {
    if (peer->close_status)
        return;
    if (lws_frame_is_binary(peer->wsi)) {
        bg_peer_close(peer, LWS_CLOSE_STATUS_UNACCEPTABLE_OPCODE, "requests are text");
    } else if (!bg_peer_receive(peer, bytes, size)) {
        bg_peer_close(peer, LWS_CLOSE_STATUS_MESSAGE_TOO_LARGE, "a request is at most 1 MiB");
    } else if (lws_is_final_fragment(peer->wsi)) {
        bg_rpc_handle(peer);
        peer->received_size = 0;
    }
}

static int write_or_close(bg_peer *peer) {
    /* Closing from this callback would send no close frame, so the timer does it. */
    if (!peer->first && peer->close_status) {
        lws_set_timer_usecs(peer->wsi, 1);
        lws_cancel_service(peer->server->context);
    }
    return bg_peer_write(peer);
}

int bg_socket_event(bg_server *server, struct lws *wsi, enum lws_callback_reasons reason,
                    bg_peer **peer, void *in, size_t size) {
    if (reason == LWS_CALLBACK_FILTER_PROTOCOL_CONNECTION) {
        int refusal = admit(&(bg_peer){.server = server, .wsi = wsi});
        return refusal ? bg_http_refuse_upgrade(wsi, refusal) : 0;
    }
    if (reason == LWS_CALLBACK_ESTABLISHED)
        return establish(server, wsi, peer);
    if (!*peer)
        return 0;
    switch (reason) {
    case LWS_CALLBACK_RECEIVE:
        receive(*peer, in, size);
        return 0;
    case LWS_CALLBACK_SERVER_WRITEABLE:
        return write_or_close(*peer);
    case LWS_CALLBACK_TIMER:
        lws_close_reason(wsi, (*peer)->close_status, (unsigned char *)(*peer)->close_reason,
                         strlen((*peer)->close_reason));
        return -1;
    case LWS_CALLBACK_CLOSED:
        bg_peer_free(*peer);
        *peer = NULL;
        return 0;
    default:
        return 0;
    }
}
