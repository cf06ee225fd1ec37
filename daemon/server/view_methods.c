/* Saved views: named sets of plots, which all users share. Their file is used from the pool. */
#include "daemon/server/rpc.h"
#include "daemon/server/view_file.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#define MAX_VIEW_NAME 80
#define MAX_WAITING 64

typedef struct {
    bg_list parameters; /* const char * */
} plot_arguments;

typedef struct {
    const char *name;
    bg_list plots; /* plot_arguments */
    bg_time span;
    bool replace;
} arguments;

static int check_name(const void *record, bg_error *error) {
    const arguments *given = record;
    size_t length = strlen(given->name);
    bool is_plain = length > 0 && given->name[0] != ' ' && given->name[length - 1] != ' ';
    for (size_t i = 0; i < length; i++)
        is_plain &= (unsigned char)given->name[i] >= ' ';
    return is_plain ? 0
                    : bg_fail_at(error, &given->name,
                                 "must be one line of text, with no space at either end");
}

#define NAME_FIELD                                                                                 \
    {                                                                                              \
        BG_MEMBER(arguments, name), BG_TEXT, "the view's name", .required = true,                  \
                                                                .max = MAX_VIEW_NAME               \
    }

static const bg_field plot_fields[] = {
    {BG_MEMBER(plot_arguments, parameters), BG_TEXT, "the names of those that it draws",
     .required = true, .max = 256, .max_items = BG_MAX_PLOT_PARAMETERS},
};
static const bg_record plot_record = {BG_RECORD_OF(plot_arguments, plot_fields)};
static const bg_field name_fields[] = {NAME_FIELD};
static const bg_field save_fields[] = {
    NAME_FIELD,
    {BG_MEMBER(arguments, plots), BG_RECORD, "its plots, from the top", .required = true,
     .max_items = BG_MAX_VIEW_PLOTS, .record = &plot_record},
    {BG_MEMBER(arguments, span), BG_DURATION, "how much time they show", .fallback = "1min",
     .min = BG_MILLISECOND, .max = BG_HOUR * 24 * 366},
    {BG_MEMBER(arguments, replace), BG_BOOLEAN, "whether it may replace a view of that name",
     .fallback = "false"},
};
static const bg_record name_record = {BG_RECORD_OF(arguments, name_fields)};
static const bg_record save_record = {BG_RECORD_OF(arguments, save_fields), check_name};

/* It has copies of all that it needs, since the caller may leave before it is done. */
typedef struct task {
    uv_work_t work;
    bg_server *server;
    bg_deferred_call *call;
    json_t *(*run)(struct task *task, json_t *views);
    char name[MAX_VIEW_NAME + 1];
    char *user;
    json_t *hidden_buses; /* as keys */
    json_t *view;         /* to be saved */
    bool may_replace;
    const char *event, *deed; /* set once the file has changed */
    json_t *result;
    int error_code;
    bg_error error;
} task;

static pthread_mutex_t file_lock = PTHREAD_MUTEX_INITIALIZER;
static size_t waiting; /* the server loop's */

static bool is_visible(const task *job, json_t *view) {
    json_t *plots = json_object_get(view, "plots");
    for (size_t i = 0; i < json_array_size(plots); i++) {
        json_t *names = json_object_get(json_array_get(plots, i), "parameters");
        for (size_t k = 0; k < json_array_size(names); k++) {
            const char *name = json_string_value(json_array_get(names, k));
            if (json_object_getn(job->hidden_buses, name, strcspn(name, ".")))
                return false;
        }
    }
    return true;
}

static json_t *refuse(task *job, int code, const char *cause) {
    job->error_code = code;
    bg_error_set(&job->error, NULL, "view \"%s\": %s", job->name, cause);
    return NULL;
}

static json_t *list_views(task *job, json_t *views) {
    json_t *list = json_array();
    for (void *at = json_object_iter(views); at; at = json_object_iter_next(views, at))
        if (is_visible(job, json_object_iter_value(at)))
            json_array_append(list, json_object_iter_value(at));
    return json_pack("{s:o}", "views", list);
}

static json_t *get_view(task *job, json_t *views) {
    json_t *view = json_object_get(views, job->name);
    if (!view)
        return refuse(job, BG_RPC_INVALID_PARAMS, "there is none of that name");
    if (!is_visible(job, view))
        return refuse(job, BG_RPC_FORBIDDEN, "it shows a bus to which you have no access");
    return json_incref(view);
}

static json_t *commit(task *job, json_t *views, const char *event, const char *deed) {
    if (bg_views_write(job->server->state->folder, views, &job->error) < 0)
        return NULL;
    job->event = event;
    job->deed = deed;
    return job->view ? json_incref(job->view) : json_object();
}

static json_t *save_view(task *job, json_t *views) {
    json_t *old = json_object_get(views, job->name);
    if (!is_visible(job, job->view) || (old && !is_visible(job, old)))
        return refuse(job, BG_RPC_FORBIDDEN, "it shows a bus to which you have no access");
    if (old && !job->may_replace)
        return refuse(job, BG_RPC_INVALID_PARAMS, "it exists; set \"replace\" to overwrite it");
    if (!old && json_object_size(views) >= BG_MAX_VIEWS)
        return refuse(job, BG_RPC_UNAVAILABLE, "there are 200 views already; delete one first");
    const char *deed = old ? "replaced" : "saved";
    json_object_set(views, job->name, job->view);
    return commit(job, views, "audit.view.save", deed);
}

static json_t *delete_view(task *job, json_t *views) {
    json_t *view = get_view(job, views);
    if (!view)
        return NULL;
    json_decref(view);
    json_object_del(views, job->name);
    return commit(job, views, "audit.view.delete", "deleted");
}

static void work(uv_work_t *request) {
    task *job = request->data;
    pthread_mutex_lock(&file_lock);
    json_t *views = bg_views_read(job->server->state->folder, &job->error);
    job->result = views ? job->run(job, views) : NULL;
    pthread_mutex_unlock(&file_lock);
    json_decref(views);
}

static void finish(uv_work_t *request, int status) {
    (void)status;
    task *job = request->data;
    waiting--;
    if (job->event)
        bg_gateway_event(job->server->gateway, bg_clock_now(), NULL, "info", job->event,
                         "%s %s the view \"%s\"", job->user, job->deed, job->name);
    if (job->result)
        bg_rpc_answer(job->call, job->result);
    else
        bg_rpc_refuse(job->call, job->error_code, job->error.text);
    json_decref(job->hidden_buses);
    json_decref(job->view);
    free(job->user);
    free(job);
}

/* Takes the reference to `view`. */
static json_t *begin(bg_call *call, json_t *(*run)(task *, json_t *), json_t *view) {
    if (waiting == MAX_WAITING) {
        json_decref(view);
        return bg_call_fail(call, BG_RPC_UNAVAILABLE, "%d calls are waiting for the views' file",
                            MAX_WAITING);
    }
    task *job = bg_alloc(1, sizeof *job);
    *job = (task){.work.data = job,
                  .server = call->server,
                  .call = bg_rpc_defer(call),
                  .run = run,
                  .user = bg_format("%s", call->peer->identity.user),
                  .hidden_buses = json_object(),
                  .view = view,
                  .error_code = BG_RPC_UNAVAILABLE};
    if (run != list_views) {
        const arguments *given = call->params;
        snprintf(job->name, sizeof job->name, "%s", given->name);
        job->may_replace = given->replace;
    }
    const bg_catalogue *catalogue = &call->server->gateway->catalogue;
    for (size_t i = 0; i < catalogue->bus_count; i++)
        if (!bg_peer_sees_bus(call->peer, catalogue->buses[i]->name))
            json_object_set_new(job->hidden_buses, catalogue->buses[i]->name, json_true());
    waiting++;
    uv_queue_work(&call->server->loop, &job->work, work, finish);
    return NULL;
}

/* NULL if one of its parameters is unknown. */
static json_t *plots_json(bg_call *call, const bg_list *plots) {
    json_t *list = json_array();
    for (size_t i = 0; i < plots->count; i++) {
        const bg_list *parameters = &((const plot_arguments *)plots->items)[i].parameters;
        json_t *names = json_array();
        json_array_append_new(list, json_pack("{s:o}", "parameters", names));
        for (size_t k = 0; k < parameters->count; k++) {
            const char *name = ((const char **)parameters->items)[k];
            if (bg_catalogue_parameter(&call->peer->gateway->catalogue, name, &call->error) ==
                BG_NOT_FOUND) {
                json_decref(list);
                return NULL;
            }
            json_array_append_new(names, json_string(name));
        }
    }
    return list;
}

static json_t *view_save(bg_call *call) {
    const arguments *given = call->params;
    json_t *plots = plots_json(call, &given->plots);
    if (!plots)
        return NULL;
    return begin(call, save_view,
                 json_pack("{s:s, s:s, s:o, s:o, s:o}", "name", given->name, "user",
                           call->peer->identity.user, "time", bg_json_time(bg_clock_now()), "span",
                           bg_json_time(given->span), "plots", plots));
}

static json_t *view_list(bg_call *call) {
    return begin(call, list_views, NULL);
}

static json_t *view_get(bg_call *call) {
    return begin(call, get_view, NULL);
}

static json_t *view_delete(bg_call *call) {
    return begin(call, delete_view, NULL);
}

const bg_method bg_view_methods[] = {
    {"view.list", NULL, view_list, "the saved views"},
    {"view.get", &name_record, view_get, "one saved view"},
    {"view.save", &save_record, view_save, "save a view of plots for all users", BG_OPERATOR},
    {"view.delete", &name_record, view_delete, "delete a saved view", BG_OPERATOR},
    {NULL},
};
