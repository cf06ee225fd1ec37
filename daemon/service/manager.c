#include "daemon/service/manager.h"

#include "daemon/bus/loop.h"
#include "daemon/support/clock.h"

#ifdef BG_WITH_SYSTEMD
#include <systemd/sd-daemon.h>
#endif

void bg_manager_tell(const char *state) {
#ifdef BG_WITH_SYSTEMD
    sd_notify(false, state);
#else
    (void)state;
#endif
}

bg_time bg_manager_watchdog_period(void) {
#ifdef BG_WITH_SYSTEMD
    uint64_t microseconds = 0;
    if (sd_watchdog_enabled(false, &microseconds) > 0)
        return (bg_time)BG_MIN(microseconds, (uint64_t)(BG_HOUR / BG_MICROSECOND)) * BG_MICROSECOND;
#endif
    return 0;
}

void bg_manager_feed_watchdog(const bg_gateway *gateway, bg_time period) {
    bg_time buses = bg_bus_loop_heartbeat(gateway->bus_loop);
    bg_time writer = bg_log_get_status(gateway->log).heartbeat;
    if (bg_clock_now() - BG_MIN(buses, writer) < BG_MAX(period, BG_SECOND))
        bg_manager_tell("WATCHDOG=1");
}
