/* Stands in for Linux's spidev and GPIO character devices, through LD_PRELOAD.
 *
 * The nodes are plain files beside one called "board". Only their ioctls are answered: all else goes to libc.
 * A request for DRDY is the FIFO "edges", through which the emulator's interrupt thread wakes its reader. */

#define _GNU_SOURCE
#undef _FORTIFY_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/gpio.h>
#include <linux/spi/spidev.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "board.h"

#define MAX_FD 1024
#define GPIO_MAJOR 4095
#define GPIO_SUBSYSTEM "/sys/dev/char/4095:0/subsystem"
#define HEADER_LABEL "pinctrl-rp1"
#define REPLACES(name) __asm__(#name)

enum kind { SPI, GPIO_CHIP, LINE_REQUEST };

struct node {
    enum kind kind;
    struct board *board;
    size_t size;
    int board_fd; /* Its byte locks are the claims on lines, so they end with the process. */
    int chip_select;
    char name[GPIO_MAX_NAME_SIZE], label[GPIO_MAX_NAME_SIZE];
    uint32_t lines, offsets[GPIO_V2_LINES_MAX];
    uint64_t outputs, active_low;
    bool watches_drdy;
};

static struct node *nodes[MAX_FD];

static struct node *node_of(int fd) { return fd >= 0 && fd < MAX_FD ? nodes[fd] : NULL; }

static int fail(int number) {
    errno = number;
    return -1;
}

static void free_node(struct node *n) {
    munmap(n->board, n->size);
    syscall(SYS_close, n->board_fd);
    free(n);
}

/* Open a file in the folder of the file `fd`, and note that one's own name. */
static int open_beside(int fd, const char *sibling, int flags, char name[GPIO_MAX_NAME_SIZE]) {
    char link[32], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    char *slash = readlink(link, path, sizeof path - strlen(sibling) - 1) > 0 ? strrchr(path, '/') : NULL;
    if (!slash)
        return -1;
    snprintf(name, GPIO_MAX_NAME_SIZE, "%s", slash + 1);
    strcpy(slash + 1, sibling);
    return open(path, O_RDWR | O_CLOEXEC | flags);
}

/* Return a node on the board that lies beside the file `fd`, or NULL. */
static struct node *new_node(int fd) {
    struct node *n = calloc(1, sizeof *n);
    n->board_fd = open_beside(fd, "board", 0, n->name);
    n->size = lseek(n->board_fd, 0, SEEK_END);
    n->board = mmap(NULL, n->size, PROT_READ | PROT_WRITE, MAP_SHARED, n->board_fd, 0);
    if (n->board != MAP_FAILED && n->size >= sizeof(struct board) && n->board->magic == BOARD_MAGIC)
        return n;
    free_node(n);
    return NULL;
}

static struct node *adopt(int fd) {
    struct node *n = fd < MAX_FD ? new_node(fd) : NULL;
    if (!n)
        return NULL;
    n->kind = strncmp(n->name, "spidev", 6) ? GPIO_CHIP : SPI;
    n->chip_select = !strcmp(n->name, "spidev0.1");
    if (pread(fd, n->label, sizeof n->label - 1, 0) < 0) /* A GPIO node's content is its label. */
        n->label[0] = 0;
    return nodes[fd] = n;
}

static int spi_message(struct node *n, const struct spi_ioc_transfer *x, unsigned count) {
    if (count != 1 || x->len > 4096 || (x->bits_per_word && x->bits_per_word != 8))
        return fail(EINVAL);
    struct board *b = n->board;
    struct transfer t = {
        .tx = (const uint8_t *)(uintptr_t)x->tx_buf,
        .rx = (uint8_t *)(uintptr_t)x->rx_buf,
        .length = x->len,
        .hz = x->speed_hz ? x->speed_hz : b->spi_hz[n->chip_select],
        .trailing_us = x->delay_usecs,
        .mode = b->spi_mode[n->chip_select],
        .selected = n->chip_select == b->bench.chip_select && !(b->spi_mode[n->chip_select] & SPI_CS_HIGH),
    };
    chip_transfer(b, &t, board_lock(b));
    board_unlock(b);
    return x->len;
}

static int spi_ioctl(struct node *n, unsigned request, void *argument) {
    uint8_t *mode = &n->board->spi_mode[n->chip_select], *byte = argument;
    uint32_t *hz = &n->board->spi_hz[n->chip_select], *word = argument;
    switch (request) {
    case SPI_IOC_RD_MODE: *byte = *mode; return 0;
    case SPI_IOC_WR_MODE: *mode = *byte; return 0;
    case SPI_IOC_RD_MODE32: *word = *mode; return 0;
    case SPI_IOC_WR_MODE32: *mode = *word; return 0;
    case SPI_IOC_RD_BITS_PER_WORD: *byte = 8; return 0;
    case SPI_IOC_WR_BITS_PER_WORD: return *byte == 8 ? 0 : fail(EINVAL);
    case SPI_IOC_RD_MAX_SPEED_HZ: *word = *hz; return 0;
    case SPI_IOC_WR_MAX_SPEED_HZ: return *word ? (*hz = *word, 0) : fail(EINVAL);
    }
    if (_IOC_TYPE(request) != SPI_IOC_MAGIC || _IOC_NR(request))
        return fail(ENOTTY);
    return spi_message(n, argument, _IOC_SIZE(request) / sizeof(struct spi_ioc_transfer));
}

static bool is_header(const struct node *n) { return !strcmp(n->label, HEADER_LABEL); }

static void set_values(struct node *n, uint64_t mask, uint64_t values) {
    int64_t now = board_lock(n->board);
    for (unsigned index = 0; index < n->lines && is_header(n); index++)
        if (mask >> index & 1)
            chip_set_pin(n->board, n->offsets[index], (values ^ n->active_low) >> index & 1, now);
    board_unlock(n->board);
}

/* Return the first attribute of that kind which covers the line, or NULL. */
static const struct gpio_v2_line_attribute *attribute(const struct gpio_v2_line_config *c, unsigned id, unsigned line) {
    for (unsigned index = 0; index < c->num_attrs && index < GPIO_V2_LINE_NUM_ATTRS_MAX; index++)
        if (c->attrs[index].attr.id == id && c->attrs[index].mask >> line & 1)
            return &c->attrs[index].attr;
    return NULL;
}

static int claim_line(struct node *n, const struct gpio_v2_line_request *r, unsigned index, uint64_t *values) {
    unsigned offset = n->offsets[index] = r->offsets[index];
    struct flock claim = {.l_type = F_WRLCK, .l_start = offset + LINES * !is_header(n), .l_len = 1};
    if (offset >= LINES)
        return EINVAL;
    if ((is_header(n) && (offset == 7 || offset == 8)) || fcntl(n->board_fd, F_OFD_SETLK, &claim))
        return EBUSY; /* The kernel holds 7 and 8 as chip selects. */
    const struct gpio_v2_line_attribute *own = attribute(&r->config, GPIO_V2_LINE_ATTR_ID_FLAGS, index);
    const struct gpio_v2_line_attribute *value = attribute(&r->config, GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES, index);
    uint64_t flags = own ? own->flags : r->config.flags, bit = 1ULL << index;
    bool is_low = flags & GPIO_V2_LINE_FLAG_ACTIVE_LOW;
    n->active_low |= is_low ? bit : 0;
    n->outputs |= flags & GPIO_V2_LINE_FLAG_OUTPUT ? bit : 0;
    *values |= value ? value->values & bit : 0;
    /* Debouncing swallows DRDY's pulses. */
    n->watches_drdy |= is_header(n) && offset == n->board->bench.drdy_pin &&
                       flags & (is_low ? GPIO_V2_LINE_FLAG_EDGE_RISING : GPIO_V2_LINE_FLAG_EDGE_FALLING) &&
                       !attribute(&r->config, GPIO_V2_LINE_ATTR_ID_DEBOUNCE, index);
    return 0;
}

static int open_edges(struct node *n) {
    if (!n->watches_drdy)
        return eventfd(0, EFD_CLOEXEC); /* It never becomes readable. */
    char stale[4096];
    int fd = open_beside(n->board_fd, "edges", O_NONBLOCK, n->name);
    while (syscall(SYS_read, fd, stale, sizeof stale) > 0) {
    }
    fcntl(fd, F_SETFL, 0);
    return fd;
}

static int request_lines(struct node *chip, struct gpio_v2_line_request *r) {
    struct node *n = new_node(chip->board_fd);
    if (!n)
        return fail(ENODEV);
    n->kind = LINE_REQUEST;
    n->lines = r->num_lines;
    strcpy(n->label, chip->label);
    uint64_t values = 0;
    int error = n->lines < 1 || n->lines > GPIO_V2_LINES_MAX ? EINVAL : 0;
    for (unsigned index = 0; index < n->lines && !error; index++)
        error = claim_line(n, r, index, &values);
    if (!error && ((r->fd = open_edges(n)) < 0 || r->fd >= MAX_FD))
        error = EMFILE;
    if (error) {
        free_node(n);
        return fail(error);
    }
    nodes[r->fd] = n;
    if (n->watches_drdy) {
        struct board *b = n->board;
        uint32_t size = r->event_buffer_size ? r->event_buffer_size : 16 * n->lines;
        board_lock(b);
        b->watched = true;
        b->edges_seen = b->queued = 0;
        b->queue_size = size < MAX_EVENTS ? size : MAX_EVENTS;
        board_unlock(b);
    }
    set_values(n, n->outputs, values);
    return 0;
}

static int chip_ioctl(struct node *n, unsigned request, void *argument) {
    struct gpiochip_info *chip = argument;
    struct gpio_v2_line_info *line = argument;
    switch (request) {
    case GPIO_GET_CHIPINFO_IOCTL:
        strcpy(chip->name, n->name);
        strcpy(chip->label, n->label);
        chip->lines = LINES;
        return 0;
    case GPIO_V2_GET_LINEINFO_IOCTL:
        snprintf(line->name, sizeof line->name, "GPIO%u", line->offset);
        line->flags = GPIO_V2_LINE_FLAG_INPUT;
        return line->offset < LINES ? 0 : fail(EINVAL);
    case GPIO_V2_GET_LINE_IOCTL: return request_lines(n, argument);
    default: return fail(ENOTTY);
    }
}

static int line_ioctl(struct node *n, struct gpio_v2_line_values *values) {
    if (values->mask & ~n->outputs)
        return fail(EPERM);
    set_values(n, values->mask, values->bits);
    return 0;
}

/* The real call comes first, so an emulated transfer also pays for entering the kernel. */
int shim_ioctl(int fd, unsigned long wide_request, void *argument) REPLACES(ioctl);
int shim_ioctl(int fd, unsigned long wide_request, void *argument) {
    unsigned request = wide_request, type = _IOC_TYPE(request);
    int result = syscall(SYS_ioctl, fd, wide_request, argument);
    if (result >= 0 || errno != ENOTTY || (type != SPI_IOC_MAGIC && type != _IOC_TYPE(GPIO_GET_CHIPINFO_IOCTL)))
        return result;
    struct node *n = node_of(fd) ? node_of(fd) : adopt(fd);
    if (n && n->kind == SPI)
        return spi_ioctl(n, request, argument);
    if (n && n->kind == GPIO_CHIP)
        return chip_ioctl(n, request, argument);
    return n && request == GPIO_V2_LINE_SET_VALUES_IOCTL ? line_ioctl(n, argument) : fail(ENOTTY);
}

static size_t take_events(int fd, struct node *n, struct gpio_v2_line_event *events, size_t room) {
    struct board *b = n->board;
    size_t count = 0;
    board_lock(b);
    for (; b->queued && count < room; b->queued--) {
        struct edge edge = b->queue[(b->edges_seen - b->queued + 1) % MAX_EVENTS];
        events[count++] = (struct gpio_v2_line_event){
            .timestamp_ns = edge.time,
            .id = n->active_low ? GPIO_V2_LINE_EVENT_RISING_EDGE : GPIO_V2_LINE_EVENT_FALLING_EDGE,
            .offset = b->bench.drdy_pin,
            .seqno = edge.number,
            .line_seqno = edge.number,
        };
    }
    if (b->queued && write(fd, "", 1) < 0) /* Stay readable. */
        errno = 0;
    board_unlock(b);
    return count;
}

ssize_t shim_read(int fd, void *buffer, size_t size) REPLACES(read);
ssize_t shim_read(int fd, void *buffer, size_t size) {
    static ssize_t (*real)(int, void *, size_t);
    if (!real)
        real = dlsym(RTLD_NEXT, "read");
    struct node *n = node_of(fd);
    if (!n || !n->watches_drdy)
        return real(fd, buffer, size);
    if (size < sizeof(struct gpio_v2_line_event))
        return fail(EINVAL);
    for (;;) {
        char wake_ups[1024];
        int error = real(fd, wake_ups, sizeof wake_ups) < 0 ? errno : 0;
        size_t count = take_events(fd, n, buffer, size / sizeof(struct gpio_v2_line_event));
        if (count || error)
            return count ? (ssize_t)(count * sizeof(struct gpio_v2_line_event)) : fail(error);
    }
}

int shim_close(int fd) REPLACES(close);
int shim_close(int fd) {
    struct node *n = node_of(fd);
    if (n) {
        uint64_t pulled_up = 0;
        for (unsigned index = 0; index < n->lines; index++)
            pulled_up |= (uint64_t)(n->offsets[index] <= 8) << index;
        set_values(n, n->outputs, pulled_up ^ n->active_low);
        n->board->watched &= !n->watches_drdy;
        nodes[fd] = NULL;
        free_node(n);
    }
    return syscall(SYS_close, fd);
}

/* libgpiod wants a character device that sysfs lists under the GPIO bus. */

int shim_stat(const char *path, struct stat *status) REPLACES(stat);
int shim_stat(const char *path, struct stat *status) {
    int result = fstatat(AT_FDCWD, path, status, 0);
    if (!result && S_ISREG(status->st_mode) && strstr(path, "/emgrt-ecg2-") && strstr(path, "/gpiochip")) {
        status->st_mode ^= S_IFREG ^ S_IFCHR;
        status->st_rdev = makedev(GPIO_MAJOR, 0);
    }
    return result;
}

int shim_stat64(const char *path, struct stat *status) REPLACES(stat64) __attribute__((alias("stat")));

int shim_old_stat(int version, const char *path, struct stat *status) REPLACES(__xstat);
int shim_old_stat(int version __attribute__((unused)), const char *path, struct stat *status) {
    return shim_stat(path, status);
}

char *shim_realpath(const char *path, char *resolved) REPLACES(realpath);
char *shim_realpath(const char *path, char *resolved) {
    char *found = path && !strcmp(path, GPIO_SUBSYSTEM) ? strdup("/sys/bus/gpio") : canonicalize_file_name(path);
    if (!found || !resolved)
        return found;
    snprintf(resolved, PATH_MAX, "%s", found);
    free(found);
    return resolved;
}
