/* `protocols`: help made from the descriptors. */
#include "daemon/cli/cli.h"

#include "daemon/cli/output.h"
#include "daemon/config/record_json.h"
#include "daemon/config/scalar.h"
#include "daemon/support/text.h"

#include <string.h>

static void print_fields(const json_t *fields, int indent) {
    size_t i = 0;
    json_t *field = NULL;
    json_array_foreach(fields, i, field) {
        printf("%*s", indent, "");
        bg_print_fields("{name:18} {help} (", field);
        bg_print_fields(json_object_get(field, "max_items") ? "list of " : "", field);
        bg_print_fields(json_object_get(field, "choices") ? "{choices}" : "{type}", field);
        bg_print_fields(json_is_integer(json_object_get(field, "max")) ? " {min} to {max}" : "",
                        field);
        bg_print_fields(json_object_get(field, "default") ? "; default {default}" : "", field);
        puts(json_is_true(json_object_get(field, "required")) ? "; required)" : ")");
        print_fields(json_object_get(field, "fields"), indent + 2);
    }
}

static void print_section(const char *title, const json_t *owner, const char *key) {
    if (json_array_size(json_object_get(owner, key)) == 0)
        return;
    bg_print_fields(title, owner);
    print_fields(json_object_get(owner, key), 4);
}

static void print_protocol(const json_t *protocol) {
    bg_print_fields("{name}: {help}\n  roles: {roles}\n", protocol);
    print_section("  settings:\n", protocol, "settings");
    print_section("  a parameter's address (at):\n", protocol, "address");
    print_section("  each of terminals:\n", protocol, "terminal");
    size_t i = 0;
    json_t *operation = NULL;
    json_array_foreach(json_object_get(protocol, "operations"), i, operation) {
        bg_print_fields("  operation {name}: {help}\n", operation);
        print_section("", operation, "arguments");
        print_section("  its reply:\n", operation, "reply");
    }
}

static int print_text(const bg_protocol *protocol, const char *name) {
    bg_suggestion suggestion = {.typed = name};
    for (const bg_shipped_text *text = protocol->texts; text && text->name; text++) {
        if (strcmp(text->name, name) == 0)
            return fputs(text->text, stdout) < 0;
        bg_suggest(&suggestion, text->name);
    }
    bg_complain("%s has no text \"%.80s\"; %s", protocol->name, name,
                bg_suggestion_text(&suggestion));
    return BG_EXIT_USAGE;
}

int bg_cli_protocols(const bg_arguments *arguments) {
    const bg_field choice = {.type = BG_CHOICE, .choices = bg_protocol_names};
    bg_error error;
    int only = -1;
    if (arguments->word_count && bg_scalar_parse(&choice, arguments->words[0], &only, &error) < 0)
        return bg_exit_with(BG_EXIT_USAGE, &error);
    if (arguments->word_count == 2)
        return print_text(bg_protocols[only], arguments->words[1]);
    for (int i = 0; bg_protocols[i]; i++) {
        json_t *protocol = bg_protocol_description(bg_protocols[i]);
        if (only < 0 || only == i)
            (bg_wants_json(arguments) ? bg_print_json_line : print_protocol)(protocol);
        json_decref(protocol);
        for (const bg_shipped_text *text = bg_protocols[i]->texts;
             only == i && !bg_wants_json(arguments) && text && text->name; text++)
            printf("  text %s: %s\n", text->name, text->help);
    }
    return BG_EXIT_OK;
}
