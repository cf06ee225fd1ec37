/* From a raw value to engineering units or a named state, and back. */
#pragma once

#include "daemon/config/binder.h"

typedef struct {
    double raw, value;
} bg_point;

typedef struct {
    double value;
    const char *name;
} bg_state_name;

/* It has one of the three. Wherever a calibration is taken, NULL is none. */
typedef struct {
    bg_list polynomial; /* double, the constant term first */
    bg_point *points;   /* by rising raw value */
    size_t point_count;
    bg_state_name *states; /* by rising value */
    size_t state_count;
} bg_calibration;

/* What a `calibration:` holds. */
extern const bg_record bg_calibration_record;

/* NULL on an error. */
const bg_calibration *bg_read_calibration(bg_binder *binder, const bg_node *node);

/* States leave the number as it is. Beyond the first and last point, the end segments go on. */
double bg_calibrate(const bg_calibration *calibration, double raw);

/* Fails, with the reason, unless each value has at most one raw value. */
int bg_calibration_check_inverse(const bg_calibration *calibration, bg_error *error);

/* For one that passed that check. Fails for a value outside its points. It does not round. */
int bg_calibration_invert(const bg_calibration *calibration, double value, double *raw,
                          bg_error *error);

/* NULL if there is none. `error` may be NULL. */
const bg_state_name *bg_state_of(const bg_calibration *calibration, double value);
const bg_state_name *bg_state_named(const bg_calibration *calibration, const char *name,
                                    bg_error *error);

/* {polynomial}, {points} or {states}, or null. */
json_t *bg_calibration_json(const bg_calibration *calibration);

/* [{value, name}], or null. */
json_t *bg_states_json(const bg_calibration *calibration);
