/* Keeps a long-running process's resident memory near what it uses. */
#pragma once

/* Before any thread starts. */
void bg_heap_tune(void);

/* Gives free pages back to the system. */
void bg_heap_trim(void);
