#include "daemon/cli/prompt.h"

#include "daemon/support/text.h"

#include <string.h>
#include <strings.h>
#include <termios.h>
#include <unistd.h>

bool bg_prompt_line(const char *question, bool is_secret, char *answer, size_t size) {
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
    bool was_read = fgets(answer, (int)size, stdin) && (strchr(answer, '\n') || feof(stdin));
    clearerr(stdin);
    if (hides)
        tcsetattr(STDIN_FILENO, TCSANOW, &saved);
    if (hides || !was_read || !isatty(STDIN_FILENO))
        fputc('\n', stderr);
    answer[was_read ? strcspn(answer, "\r\n") : 0] = '\0';
    return was_read;
}

bool bg_prompt_yes(const char *question) {
    char text[1100], answer[64];
    snprintf(text, sizeof text, "%.1024s [yes/no]", question);
    while (bg_prompt_line(text, false, answer, sizeof answer)) {
        if (strcasecmp(answer, "y") == 0 || strcasecmp(answer, "yes") == 0)
            return true;
        if (strcasecmp(answer, "n") == 0 || strcasecmp(answer, "no") == 0)
            break;
    }
    return false;
}
