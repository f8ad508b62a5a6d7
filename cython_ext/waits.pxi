# The daemon's wait, for readers that stay out of the interpreter. Only Linux runs a daemon.

cdef extern from * nogil:
    """
    #ifdef __linux__
    #include <math.h>
    #include <sys/epoll.h>
    #include <time.h>
    #include <unistd.h>

    static inline double monotonic(void) {
        struct timespec now;
        clock_gettime(CLOCK_MONOTONIC, &now);
        return now.tv_sec + 1e-9 * now.tv_nsec;
    }

    static inline int wakes_alone(int poller, int fd, double seconds) {
        struct epoll_event ready[2];
        return seconds > 0 && epoll_wait(poller, ready, 2, (int)ceil(1000 * seconds)) == 1
            && ready[0].data.fd == fd && ready[0].events == EPOLLIN;
    }

    #define read_some read
    #else
    #define monotonic() 0.0
    #define wakes_alone(poller, fd, seconds) 0
    #define read_some(fd, data, size) 0
    #endif
    """
    double monotonic()
    bint wakes_alone(int poller, int fd, double seconds)  # Whether input on `fd`, and nothing else, ended the wait.
    Py_ssize_t read_some(int fd, void *data, size_t size)
