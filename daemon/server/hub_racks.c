#include "daemon/server/hub_racks.h"

#include "daemon/forward/relay.h"
#include "daemon/server/hub_inside.h"

#include <stdlib.h>
#include <string.h>

#define PREFIX "rack/"

static void set_alarm(bg_hub *hub, const char *name, const bg_relay_status *status) {
    bg_alarms_set(&hub->alarms, name, hub->time,
                  status->is_overdue ? BG_LIMIT_WARNING : BG_LIMIT_OK, status->detail.text);
}

void bg_hub_watch_racks(bg_hub *hub) {
    bg_relay_status status = {0};
    bg_relay_forward_status(hub->gateway->relay, &status);
    set_alarm(hub, "forward", &status);
    for (size_t i = 0; bg_relay_rack_status(hub->gateway->relay, i, &status); i++) {
        char name[sizeof PREFIX + BG_MAX_RACK_NAME];
        snprintf(name, sizeof name, PREFIX "%s", status.rack);
        set_alarm(hub, name, &status);
    }
}

void bg_hub_forget_racks(bg_hub *hub, const bg_config *config) {
    bg_alarm **all = bg_alarms_sorted(&hub->alarms);
    for (size_t i = 0, count = hub->alarms.count; i < count; i++)
        if (strncmp(all[i]->name, PREFIX, strlen(PREFIX)) == 0 &&
            !bg_config_rack(config, all[i]->name + strlen(PREFIX)))
            set_alarm(hub, all[i]->name, &(bg_relay_status){0});
    free(all);
}
