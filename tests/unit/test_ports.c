/* Echo removal, and what a port that does not open tells its user. */
#include "adapters/device.h"
#include "adapters/echo.h"
#include "unit.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define NOBODY 65534

static size_t as_words(const char *text, bg_time time, bg_word *words) {
    for (size_t i = 0; text[i]; i++)
        words[i] = bg_octet_word(time, (uint8_t)text[i], BG_RX);
    return strlen(text);
}

/* In `kept`, each flagged octet has a ! behind it. */
static void assert_echo(const char *received, bg_time time, const char *kept, uint64_t faults) {
    static bg_echo echo;
    echo = (bg_echo){0};
    bg_word words[32];
    bg_echo_expect(&echo, words, as_words("abcd", 0, words), 9600);
    size_t count = bg_echo_remove(&echo, words, as_words(received, time, words)), size = 0;
    char text[64] = {0};
    for (size_t i = 0; i < count; i++) {
        text[size++] = (char)words[i].value;
        if (words[i].errors)
            text[size++] = '!';
    }
    assert_string_equal(text, kept);
    assert_int_equal(echo.faults, faults);
}

TEST(a_reply_that_equals_the_request_survives) {
    assert_echo("abcdabcd", 0, "abcd", 0);
}

TEST(removal_keeps_step_through_a_glitch_a_change_and_a_loss) {
    assert_echo("?abcdOK", 0, "?!OK", 1);
    assert_echo("a?cdOK", 0, "?!OK", 1);
    assert_echo("abc?OK", 0, "?!OK", 1);
    assert_echo("acdOK", 0, "OK", 1);
}

TEST(an_echo_that_is_read_late_is_still_removed) {
    assert_echo("abcdOK", BG_HOUR, "OK", 0);
}

TEST(an_echo_that_never_came_spoils_nothing_later) {
    assert_echo("OKabcd", BG_SECOND, "OKabcd", 4);
}

TEST(errors_say_what_to_do) {
    char folder[] = "/tmp/busgate-ports-XXXXXX", stable[64], port[64], absent[64], link[96];
    assert_non_null(mkdtemp(folder));
    snprintf(stable, sizeof stable, "%s/by-id", folder);
    snprintf(port, sizeof port, "%s/ttyUSB0", folder);
    snprintf(absent, sizeof absent, "%s/ttyUSB1", folder);
    snprintf(link, sizeof link, "%s/usb-FTDI_A1-if00-port0", stable);
    assert_int_equal(chmod(folder, 0755) + mkdir(stable, 0755), 0);

    bg_error error;
    assert_int_equal(bg_device_open(port, stable, &error), -1);
    assert_non_null(strstr(error.text, "No USB serial port is plugged in"));
    assert_int_equal(close(creat(port, 0)) + symlink("../ttyUSB0", link), 0);
    assert_int_equal(bg_device_open(absent, stable, &error), -1);
    assert_non_null(strstr(error.text, link));

    bg_port_name name;
    assert_true(bg_device_stable_name(port, stable, &name));
    assert_string_equal(name.text, link);
    assert_false(bg_device_stable_name(link, stable, &name));
    assert_false(bg_device_stable_name(folder, stable, &name));

    uid_t user = geteuid();
    assert_int_equal(seteuid(user ? user : NOBODY), 0);
    assert_int_equal(bg_device_open(port, stable, &error), -1);
    assert_int_equal(seteuid(user), 0);
    assert_non_null(strstr(error.text, "udev rule"));
    if (user == 0 && chown(port, 0, 1) + chmod(port, 0660) + seteuid(NOBODY) == 0) {
        assert_int_equal(bg_device_open(port, stable, &error) + seteuid(0), -1);
        assert_non_null(strstr(error.text, "usermod -aG daemon USER"));
    }
    assert_int_equal(unlink(link) + unlink(port) + rmdir(stable) + rmdir(folder), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reply_that_equals_the_request_survives),
        cmocka_unit_test(removal_keeps_step_through_a_glitch_a_change_and_a_loss),
        cmocka_unit_test(an_echo_that_is_read_late_is_still_removed),
        cmocka_unit_test(an_echo_that_never_came_spoils_nothing_later),
        cmocka_unit_test(errors_say_what_to_do),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
