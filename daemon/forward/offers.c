#include "daemon/forward/offers.h"

#include "daemon/config/sources.h"
#include "daemon/log/folder.h"

#include <stdlib.h>
#include <string.h>

bg_rack_offer bg_rack_offer_of(const char *rack, const char *bundle, size_t size) {
    char *copy = bg_alloc(size + 1, 1);
    if (size)
        memcpy(copy, bundle, size);
    return (bg_rack_offer){{bg_format(BG_BUNDLE_PREFIX "%s", rack), copy, size}};
}

const char *bg_rack_offer_name(const bg_rack_offer *offer) {
    return offer->file.path + strlen(BG_BUNDLE_PREFIX);
}

void bg_rack_offers_free(bg_rack_offers *offers) {
    for (size_t i = 0; i < offers->count; i++) {
        free((char *)offers->items[i].file.path);
        free((char *)offers->items[i].file.content);
    }
    free(offers->items);
    *offers = (bg_rack_offers){0};
}

bg_rack_offers bg_rack_offers_in_log(const char *folder) {
    bg_rack_offers offers = {bg_alloc(BG_MAX_RACKS, sizeof *offers.items)};
    bg_error ignored; /* whatever is not found here comes from the racks again */
    bg_log_files files;
    if (bg_log_files_of(folder, &files, &ignored) < 0)
        return offers;
    sqlite3 *db = bg_log_file_open(files.paths[files.count - 1], &ignored);
    sqlite3_stmt *row = db ? bg_db_prepare(db,
                                           "SELECT path, content FROM configs WHERE rowid > 1"
                                           " AND path GLOB '" BG_BUNDLE_PREFIX "*'",
                                           &ignored)
                           : NULL;
    while (row && offers.count < BG_MAX_RACKS && sqlite3_step(row) == SQLITE_ROW) {
        const char *content = sqlite3_column_blob(row, 1);
        offers.items[offers.count++] =
            bg_rack_offer_of(bg_db_text(row, 0) + strlen(BG_BUNDLE_PREFIX), content,
                             (size_t)sqlite3_column_bytes(row, 1));
    }
    sqlite3_finalize(row);
    sqlite3_close(db);
    bg_log_files_free(&files);
    return offers;
}

/* With those of the first `count` offers that are not refused. The first file of a path counts. */
static bg_config *try_with(const bg_config *base, const bg_config *in_force,
                           const bg_rack_offers *offers, size_t count, bg_error *error) {
    bg_config_file files[BG_MAX_CONFIG_FILES + 2 * BG_MAX_RACKS];
    size_t used = 0;
    files[used++] = base->files[0];
    for (size_t i = 0; i < count; i++)
        if (!offers->items[i].refusal.text[0])
            files[used++] = offers->items[i].file;
    for (size_t i = 0; i < in_force->rack_count; i++)
        if (in_force->racks[i].bundle)
            files[used++] = *in_force->racks[i].bundle;
    for (size_t i = 1; i < base->file_count; i++)
        files[used++] = base->files[i];
    return bg_config_restore(files, used, error);
}

bg_config *bg_config_with_racks(const bg_config *base, const bg_config *in_force,
                                bg_rack_offers *offers, bg_error *error) {
    bg_config *config = try_with(base, in_force, offers, offers->count, error);
    if (config)
        return config;
    config = try_with(base, in_force, offers, 0, error);
    for (size_t i = 0; config && i < offers->count; i++) {
        bg_error cause;
        bg_config *more = try_with(base, in_force, offers, i + 1, &cause);
        if (more) {
            bg_config_free(config);
            config = more;
        } else {
            offers->items[i].refusal = cause;
        }
    }
    return config;
}
