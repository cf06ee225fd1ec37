#include "daemon/bus/route_status.h"

#include "daemon/support/text.h"

const char *const bg_route_names[] = {"primary", "standby", NULL};

void bg_route_status_add(json_t *link, const bg_bus_config *bus, const bg_route_status *status) {
    json_t *counters = json_object();
    for (size_t i = 0; i < BG_LINK_COUNTERS; i++)
        json_object_set_new(counters, bg_link_counter_names[i],
                            json_integer((json_int_t)status->counters[i]));
    json_object_set_new(link, "counters", counters);
    if (!bus->standby)
        return;
    json_object_set_new(link, "active", json_string(bg_route_names[status->is_on_standby]));
    json_object_set_new(link, "spare",
                        json_pack("{s:s, s:o}", "state", status->spare_is_up ? "up" : "down",
                                  "detail", bg_json_text(status->spare_detail)));
}
