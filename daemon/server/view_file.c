#include "daemon/server/view_file.h"

#include "daemon/support/files.h"
#include "protocols/memory.h"

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FORMAT 1
#define MAX_FILE_BYTES ((size_t)16 << 20)

static bool is_plot(json_t *plot) {
    json_t *parameters = json_object_get(plot, "parameters");
    for (size_t i = 0; i < json_array_size(parameters); i++)
        if (!json_is_string(json_array_get(parameters, i)))
            return false;
    return json_is_array(parameters);
}

static bool is_view(json_t *view) {
    const char *text = NULL;
    json_t *plots = NULL;
    if (json_unpack(view, "{s:s, s:s, s:s, s:s, s:o}", "name", &text, "user", &text, "time", &text,
                    "span", &text, "plots", &plots) < 0)
        return false;
    for (size_t i = 0; i < json_array_size(plots); i++)
        if (!is_plot(json_array_get(plots, i)))
            return false;
    return json_is_array(plots);
}

static json_t *views_of(json_t *file, const char *path, bg_error *error) {
    json_int_t format = json_integer_value(json_object_get(file, "format"));
    json_t *list = json_object_get(file, "views");
    if (format > FORMAT) {
        bg_error_set(error, NULL, "%s has format %lld, from a newer busgate; this one reads %d",
                     path, (long long)format, FORMAT);
        return NULL;
    }
    if (format != FORMAT || !json_is_array(list)) {
        bg_error_set(error, NULL, "%s lacks its \"format\" or its list of \"views\"", path);
        return NULL;
    }
    json_t *views = json_object();
    for (size_t i = 0; i < json_array_size(list); i++) {
        json_t *view = json_array_get(list, i);
        if (!is_view(view)) {
            bg_error_set(error, NULL, "%s: view %zu is incomplete", path, i + 1);
            json_decref(views);
            return NULL;
        }
        json_object_set(views, json_string_value(json_object_get(view, "name")), view);
    }
    return views;
}

static json_t *read_views(const char *path, bg_error *error) {
    if (access(path, F_OK) < 0 && errno == ENOENT)
        return json_object();
    char *content = NULL;
    size_t size = 0;
    if (bg_read_file(path, MAX_FILE_BYTES, &content, &size, error) < 0)
        return NULL;
    json_error_t problem;
    json_t *file = json_loadb(content, size, 0, &problem);
    free(content);
    if (!file) {
        bg_error_set(error, NULL, "%s:%d:%d: %s", path, problem.line, problem.column, problem.text);
        return NULL;
    }
    json_t *views = views_of(file, path, error);
    json_decref(file);
    return views;
}

json_t *bg_views_read(const char *folder, bg_error *error) {
    char *path = bg_format("%s/views.json", folder);
    json_t *views = read_views(path, error);
    free(path);
    return views;
}

int bg_views_write(const char *folder, json_t *views, bg_error *error) {
    json_t *list = json_array();
    for (void *at = json_object_iter(views); at; at = json_object_iter_next(views, at))
        json_array_append(list, json_object_iter_value(at));
    json_t *file = json_pack("{s:i, s:o}", "format", FORMAT, "views", list);
    char *path = bg_format("%s/views.json", folder), *text = json_dumps(file, JSON_INDENT(1));
    int result = bg_write_file(path, text, strlen(text), 0640, error);
    free(text);
    free(path);
    json_decref(file);
    return result;
}
