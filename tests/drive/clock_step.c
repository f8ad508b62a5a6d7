/* Preloaded, it sets this process's wall clock back by an hour while the file $CLOCK_STEP_FILE exists. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec *now) {
    static int (*real)(clockid_t, struct timespec *);
    if (!real) real = dlsym(RTLD_NEXT, "clock_gettime");
    int result = real(clock, now), error = errno;
    if (clock == CLOCK_REALTIME && access(getenv("CLOCK_STEP_FILE"), F_OK) == 0) now->tv_sec -= 3600;
    errno = error;
    return result;
}
