#include "daemon/cli/prompt.h"

#include "daemon/support/text.h"

#include <poll.h>
#include <string.h>
#include <strings.h>
#include <termios.h>
#include <unistd.h>

#define POLL_MS 20

/* Not fgets, which would sleep on after a signal that came just before it. */
static bool read_line(char *line, size_t size, const volatile sig_atomic_t *is_interrupted) {
    for (size_t length = 0; length + 1 < size && !(is_interrupted && *is_interrupted);) {
        if (poll(&(struct pollfd){STDIN_FILENO, POLLIN}, 1, POLL_MS) <= 0)
            continue;
        ssize_t count = read(STDIN_FILENO, line + length, 1);
        if (count <= 0 || line[length] == '\n') {
            line[length] = '\0';
            return count > 0 || (count == 0 && length > 0);
        }
        length++;
    }
    return false;
}

static bool prompt(const char *question, bool is_secret, char *answer, size_t size,
                   const volatile sig_atomic_t *is_interrupted) {
    struct termios saved;
    bool hides = is_secret && tcgetattr(STDIN_FILENO, &saved) == 0;
    if (hides) {
        struct termios quiet = saved;
        quiet.c_lflag &= ~(tcflag_t)ECHO;
        tcsetattr(STDIN_FILENO, TCSANOW, &quiet);
    }
    fflush(stdout);
    bg_print_text(stderr, question);
    fputc(' ', stderr);
    bool was_read = read_line(answer, size, is_interrupted);
    if (hides)
        tcsetattr(STDIN_FILENO, TCSANOW, &saved);
    if (hides || !was_read || !isatty(STDIN_FILENO))
        fputc('\n', stderr);
    answer[was_read ? strcspn(answer, "\r\n") : 0] = '\0';
    return was_read;
}

bool bg_prompt_line(const char *question, bool is_secret, char *answer, size_t size) {
    return prompt(question, is_secret, answer, size, NULL);
}

bool bg_prompt_yes(const char *question, const volatile sig_atomic_t *is_interrupted) {
    char text[1100], answer[64];
    snprintf(text, sizeof text, "%.1024s [yes/no]", question);
    while (prompt(text, false, answer, sizeof answer, is_interrupted)) {
        if (strcasecmp(answer, "y") == 0 || strcasecmp(answer, "yes") == 0)
            return true;
        if (strcasecmp(answer, "n") == 0 || strcasecmp(answer, "no") == 0)
            break;
    }
    return false;
}
