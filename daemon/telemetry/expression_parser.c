/* Text to terms, by precedence climbing. Functions that give a term give NULL on an error. */
#include "daemon/telemetry/term.h"

#include "daemon/support/text.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { OR_LEVEL, AND_LEVEL, NOT_LEVEL, COMPARISON_LEVEL, SIGN_LEVEL = 9 };

typedef struct {
    const char *text;
    int level;
    bg_term_kind kind;
} binary_operator;

/* One that begins another comes after it. */
static const binary_operator operators[] = {
    {"or", OR_LEVEL, BG_TERM_OR},
    {"and", AND_LEVEL, BG_TERM_AND},
    {"<<", 6, BG_TERM_SHIFT_LEFT},
    {">>", 6, BG_TERM_SHIFT_RIGHT},
    {"==", COMPARISON_LEVEL, BG_TERM_EQUAL},
    {"!=", COMPARISON_LEVEL, BG_TERM_UNEQUAL},
    {"<=", COMPARISON_LEVEL, BG_TERM_AT_MOST},
    {">=", COMPARISON_LEVEL, BG_TERM_AT_LEAST},
    {"<", COMPARISON_LEVEL, BG_TERM_LESS},
    {">", COMPARISON_LEVEL, BG_TERM_MORE},
    {"|", 4, BG_TERM_BIT_OR},
    {"&", 5, BG_TERM_BIT_AND},
    {"+", 7, BG_TERM_ADD},
    {"-", 7, BG_TERM_SUBTRACT},
    {"*", 8, BG_TERM_MULTIPLY},
    {"/", 8, BG_TERM_DIVIDE},
    {"%", 8, BG_TERM_REMAINDER},
};

typedef struct {
    const char *text, *at;
    const bg_expression_scope *scope;
    bg_arena *arena;
    bg_error *error;
    int depth;
    size_t term_count, input_count;
    const bg_parameter *inputs[BG_MAX_EXPRESSION_TERMS];
} parser;

static bg_term *parse(parser *p, int level);

static bg_term *locate(const parser *p, const char *place) {
    int column = 1;
    for (const char *at = p->text; at < place; at++)
        column += (*at & 0xC0) != 0x80;
    bg_error_set(p->error, NULL, "column %d: %s", column, p->error->text);
    return NULL;
}

#define refuse(p, place, ...) (bg_error_set((p)->error, NULL, __VA_ARGS__), locate((p), (place)))

static bool is_name_start(char c) {
    return isalnum((unsigned char)c) || c == '_';
}

static size_t name_length(const char *text) {
    size_t length = 0;
    while (is_name_start(text[length]) || (length && (text[length] == '-' || text[length] == '.')))
        length++;
    return length;
}

static bool is_next(parser *p, const char *token) {
    p->at += strspn(p->at, " \t\r\n");
    size_t length = strlen(token);
    return strncmp(p->at, token, length) == 0 &&
           (!is_name_start(*token) || name_length(p->at) == length);
}

static bool take(parser *p, const char *token) {
    bool found = is_next(p, token);
    p->at += found ? strlen(token) : 0;
    return found;
}

static bg_term *unexpected(const parser *p, const char *wanted) {
    static const char *const hints[][2] = {{"&&", "and"}, {"||", "or"},        {"!", "not"},
                                           {"=", "=="},   {"**", "pow(a, b)"}, {"^", "pow(a, b)"}};
    for (size_t i = 0; i < BG_COUNT(hints); i++)
        if (strncmp(p->at, hints[i][0], strlen(hints[i][0])) == 0)
            return refuse(p, p->at, "write %s in place of %s", hints[i][1], hints[i][0]);
    return *p->at ? refuse(p, p->at, "expected %s, not \"%.20s\"", wanted, p->at)
                  : refuse(p, p->at, "expected %s, but it ends here", wanted);
}

static bg_term *new_term(parser *p, bg_term term) {
    if (++p->term_count > BG_MAX_EXPRESSION_TERMS)
        return refuse(p, term.start, "more than %d values and operators", BG_MAX_EXPRESSION_TERMS);
    return memcpy(bg_arena_alloc(p->arena, 1, sizeof term), &term, sizeof term);
}

/* Passes on any term but a state's name, which only a comparison can take. */
static bg_term *as_value(const parser *p, bg_term *term) {
    if (term && term->kind == BG_TERM_STATE)
        return refuse(p, term->start, "compare a state with == or != to a parameter that has it");
    return term;
}

static bg_term *as_condition(const parser *p, bg_term *term) {
    if (as_value(p, term) && !term->is_condition)
        return refuse(p, term->start, "expected a condition, such as a comparison, not a number");
    return term && term->is_condition ? term : NULL;
}

static const bg_parameter *find(const parser *p, const char *name, bg_error *error) {
    bool is_short = p->scope->bus && !strchr(name, '.');
    char *full = is_short ? bg_format("%s.%s", p->scope->bus, name) : NULL;
    const bg_parameter *parameter = p->scope->find(p->scope->context, full ? full : name, error);
    free(full);
    return parameter;
}

static char *take_name(parser *p) {
    size_t length = name_length(p->at);
    p->at += length;
    return bg_arena_text(p->arena, p->at - length, length);
}

static bg_term *parse_parameter(parser *p, bg_term_kind kind) {
    const char *start = p->at, *name = take_name(p);
    if (!*name)
        return unexpected(p, "a parameter");
    const bg_parameter *parameter = find(p, name, p->error);
    if (!parameter && strchr(name, '-'))
        return refuse(p, start, "%s (to subtract, put spaces round the minus)", p->error->text);
    if (!parameter)
        return locate(p, start);
    bg_term *term = new_term(p, (bg_term){kind, .start = start, .parameter = parameter});
    for (size_t i = 0; i < p->input_count; i++)
        if (p->inputs[i] == parameter)
            return term;
    if (term)
        p->inputs[p->input_count++] = parameter;
    return term;
}

static bg_term *parse_variable(parser *p) {
    const char *start = p->at++, *name = take_name(p);
    bg_suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < p->scope->variable_count; i++) {
        if (strcmp(p->scope->variables[i], name) == 0)
            return new_term(p, (bg_term){BG_TERM_VARIABLE, .start = start, .variable = i});
        bg_suggest(&suggestion, p->scope->variables[i]);
    }
    return refuse(p, start, "unknown argument \"%.80s\"; %s", name,
                  bg_suggestion_text(&suggestion));
}

static bg_term *parse_quoted(parser *p) {
    const char *start = p->at, *end = strchr(start + 1, *start);
    if (!end)
        return refuse(p, start, "this quote is never closed");
    p->at = end + 1;
    const char *state = bg_arena_text(p->arena, start + 1, (size_t)(end - start - 1));
    return new_term(p, (bg_term){BG_TERM_STATE, .start = start, .state = state});
}

static bg_term *close_bracket(parser *p, bg_term *term) {
    return !term || take(p, ")") ? term : unexpected(p, "\")\"");
}

static bg_term *parse_operands(parser *p, bg_term *call, const char *name, size_t count) {
    for (size_t i = 0; call && i < count; i++) {
        bg_term *operand = parse(p, OR_LEVEL);
        bool is_test = call->kind == BG_TERM_IF && i == 0;
        call->operands[i] = is_test ? as_condition(p, operand) : as_value(p, operand);
        if (!call->operands[i])
            return NULL;
        if (take(p, ",") != (i + 1 < count))
            return refuse(p, call->start, "%s takes %zu value%s", name, count,
                          count > 1 ? "s" : "");
    }
    if (call && call->kind == BG_TERM_IF)
        call->is_condition = call->operands[1]->is_condition && call->operands[2]->is_condition;
    return close_bracket(p, call);
}

static bg_term *parse_call(parser *p, const char *start, const char *name) {
    if (strcmp(name, "raw") == 0) {
        p->at += strspn(p->at, " \t\r\n");
        return close_bracket(p, parse_parameter(p, BG_TERM_RAW));
    }
    if (strcmp(name, "if") == 0)
        return parse_operands(p, new_term(p, (bg_term){BG_TERM_IF, .start = start}), name, 3);
    bg_suggestion suggestion = {.typed = name};
    bg_suggest(&suggestion, "raw");
    bg_suggest(&suggestion, "if");
    for (const bg_function *f = bg_functions; f->name; f++) {
        if (strcmp(f->name, name) == 0)
            return parse_operands(
                p, new_term(p, (bg_term){BG_TERM_FUNCTION, .start = start, .function = f}), name,
                f->of_one ? 1 : 2);
        bg_suggest(&suggestion, f->name);
    }
    return refuse(p, start, "unknown function \"%.80s\"; %s", name,
                  bg_suggestion_text(&suggestion));
}

/* 0 if there is no number: a name may begin with digits too. */
static size_t number_length(const char *text, double *value) {
    char *end = NULL;
    if (!isdigit((unsigned char)text[*text == '.']))
        return 0;
    *value = strtod(text, &end);
    return is_name_start(*end) || *end == '.' ? 0 : (size_t)(end - text);
}

static bg_term *parse_primary(parser *p) {
    if (take(p, "("))
        return close_bracket(p, parse(p, OR_LEVEL));
    const char *start = p->at;
    bg_term constant = {BG_TERM_NUMBER, .start = start};
    p->at += number_length(start, &constant.number);
    if (p->at != start)
        return isfinite(constant.number) ? new_term(p, constant)
                                         : refuse(p, start, "this number is too large");
    if (take(p, "true") || take(p, "false"))
        return new_term(p, (bg_term){BG_TERM_NUMBER, true, start, .number = *start == 't'});
    if (*start == '$')
        return parse_variable(p);
    if (*start == '"' || *start == '\'')
        return parse_quoted(p);
    const char *name = take_name(p);
    if (!*name)
        return unexpected(p, "a value");
    if (take(p, "("))
        return parse_call(p, start, name);
    p->at = start;
    return parse_parameter(p, BG_TERM_VALUE);
}

static bg_term *parse_prefixed(parser *p, int level) {
    bool negates = is_next(p, "-");
    const char *start = p->at;
    if (negates ? !take(p, "-") : level > NOT_LEVEL || !take(p, "not"))
        return parse_primary(p);
    bg_term *operand =
        negates ? as_value(p, parse(p, SIGN_LEVEL)) : as_condition(p, parse(p, NOT_LEVEL));
    return operand ? new_term(p, (bg_term){negates ? BG_TERM_NEGATE : BG_TERM_NOT, !negates, start,
                                           .operands = {operand}})
                   : NULL;
}

static bool has_states(const bg_term *term) {
    return term->kind == BG_TERM_VALUE && bg_parameter_has_states(term->parameter);
}

/* Behind a parameter with states, a word is one of them unless only a parameter has that name. */
static bg_term *parse_compared(parser *p, const bg_term *left) {
    p->at += strspn(p->at, " \t\r\n");
    const char *start = p->at;
    double number = 0;
    if (has_states(left) && name_length(start) && !number_length(start, &number)) {
        const char *name = take_name(p);
        if (bg_state_named(left->parameter->calibration, name, NULL) ||
            !(is_next(p, "(") || strchr(name, '.') || find(p, name, NULL)))
            return new_term(p, (bg_term){BG_TERM_STATE, .start = start, .state = name});
        p->at = start;
    }
    return parse(p, COMPARISON_LEVEL + 1);
}

static bg_term *resolve_state(const parser *p, bg_term *term, const bg_term *other) {
    if (term->kind != BG_TERM_STATE || !has_states(other))
        return as_value(p, term);
    const bg_state_name *state =
        bg_state_named(other->parameter->calibration, term->state, p->error);
    if (!state)
        return locate(p, term->start);
    *term = (bg_term){BG_TERM_NUMBER, .start = term->start, .number = state->value};
    return term;
}

static bg_term *parse_right(parser *p, bg_term *left, const binary_operator *operation) {
    if (operation->kind == BG_TERM_EQUAL || operation->kind == BG_TERM_UNEQUAL) {
        bg_term *right = parse_compared(p, left);
        return right && resolve_state(p, left, right) ? resolve_state(p, right, left) : NULL;
    }
    bg_term *(*require)(const parser *, bg_term *) =
        operation->level < NOT_LEVEL ? as_condition : as_value;
    return require(p, left) ? require(p, parse(p, operation->level + 1)) : NULL;
}

static const binary_operator *next_operator(parser *p) {
    if (is_next(p, "&&") || is_next(p, "||") || is_next(p, "**"))
        return NULL;
    for (size_t i = 0; i < BG_COUNT(operators); i++)
        if (is_next(p, operators[i].text))
            return &operators[i];
    return NULL;
}

/* Takes the operators of `level` and above. */
static bg_term *parse(parser *p, int level) {
    if (++p->depth > BG_MAX_EXPRESSION_DEPTH)
        return refuse(p, p->at, "nested more than %d levels deep", BG_MAX_EXPRESSION_DEPTH);
    bg_term *left = parse_prefixed(p, level);
    bool has_compared = false;
    for (const binary_operator *o; left && (o = next_operator(p)) && o->level >= level;) {
        if (o->level == COMPARISON_LEVEL && has_compared)
            return refuse(p, p->at, "comparisons do not chain; write a < b and b < c");
        has_compared = o->level == COMPARISON_LEVEL;
        p->at += strlen(o->text);
        bg_term *right = parse_right(p, left, o);
        left = right ? new_term(p, (bg_term){o->kind, o->level <= COMPARISON_LEVEL, left->start,
                                             .operands = {left, right}})
                     : NULL;
    }
    p->depth--;
    return left;
}

const bg_expression *bg_expression_compile(const char *text, const bg_expression_scope *scope,
                                           bg_arena *arena, bg_error *error) {
    size_t length = strlen(text);
    if (length > BG_MAX_EXPRESSION_BYTES) {
        bg_error_set(error, NULL, "column 1: longer than the limit of %d bytes",
                     BG_MAX_EXPRESSION_BYTES);
        return NULL;
    }
    text = bg_arena_text(arena, text, length);
    parser p = {text, text, scope, arena, error};
    bg_term *root = parse(&p, OR_LEVEL);
    if (root && *p.at)
        root = unexpected(&p, "an operator");
    if (!as_value(&p, root))
        return NULL;
    bg_expression *expression = bg_arena_alloc(arena, 1, sizeof *expression);
    *expression = (bg_expression){text, bg_arena_alloc(arena, p.input_count, sizeof(void *)),
                                  p.input_count, root->is_condition, root};
    memcpy(expression->inputs, p.inputs, p.input_count * sizeof(void *));
    return expression;
}
