#include "adapters/sbiib_window.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAGIC "SBIIB model 1"
#define FILE_BYTES (SBIIB_BYTES + 4096)
#define MAX_WINDOWS 256
/* The card does not show when it has taken a request. */
#define REQUEST_TIME (10 * BG_MILLISECOND)

/* Each end locks one byte of the file, which also shows the driver that the model lives. */
enum { MODEL_LOCK, DRIVER_LOCK };

/* The interface of Linux's vme_user driver, which installs no header. */
typedef struct __attribute__((packed)) {
    uint32_t enable;
    uint64_t address, size;
    uint32_t space, cycle, width;
} vme_master;
#define VME_SET_MASTER _IOW(0xAE, 4, vme_master)
enum { VME_A24 = 0x2, VME_A32 = 0x4, VME_D16 = 0x2, VME_SINGLE_USER_DATA = 0xA001 };

/* Only the bus loop opens windows and touches them. */
static volatile struct {
    char *start;
    size_t size;
    bool has_failed;
} mapped[MAX_WINDOWS];
static struct sigaction earlier_action;

/* A bus error, or a file cut short, must not end the other buses: plain memory takes its place. */
static void on_bus_error(int number, siginfo_t *info, void *context) {
    (void)context;
    for (size_t i = 0; i < MAX_WINDOWS; i++) {
        char *start = mapped[i].start, *at = info->si_addr;
        if (start && at >= start && at < start + mapped[i].size &&
            mmap(start, mapped[i].size, PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) != MAP_FAILED) {
            mapped[i].has_failed = true;
            return;
        }
    }
    sigaction(number, &earlier_action, NULL);
    raise(number);
}

static void catch_bus_errors(void) {
    struct sigaction now, wanted = {.sa_sigaction = on_bus_error, .sa_flags = SA_SIGINFO};
    sigaction(SIGBUS, &wanted, &now);
    if (now.sa_sigaction != on_bus_error)
        earlier_action = now;
}

static struct flock lock_on(int byte) {
    return (struct flock){.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
}

static bool has_model(int fd) {
    struct flock lock = lock_on(MODEL_LOCK);
    return fcntl(fd, F_OFD_GETLK, &lock) < 0 || lock.l_type != F_UNLCK;
}

static int prepare_file(int fd, off_t size, bool is_model, bg_error *error) {
    char magic[sizeof MAGIC] = "";
    if (is_model && size == 0) {
        errno = posix_fallocate(fd, 0, FILE_BYTES);
        if (errno || pwrite(fd, MAGIC, sizeof MAGIC, SBIIB_BYTES) < 0)
            return bg_fail(error, "%s", strerror(errno));
    } else if (size != FILE_BYTES || pread(fd, magic, sizeof magic, SBIIB_BYTES) < 0 ||
               memcmp(magic, MAGIC, sizeof MAGIC) != 0) {
        return bg_fail(error, "this file is not a model card's, and is left alone");
    }
    return is_model || has_model(fd) ? 0 : bg_fail(error, "no model card is serving it");
}

static int place_vme_window(int fd, const sbiib_window_settings *settings, bg_error *error) {
    vme_master master = {1,
                         (uint64_t)settings->vme_address,
                         SBIIB_BYTES,
                         settings->vme_space == 1 ? VME_A24 : VME_A32,
                         VME_SINGLE_USER_DATA,
                         VME_D16};
    if (settings->vme_space && ioctl(fd, VME_SET_MASTER, &master) < 0)
        return bg_fail(error, "cannot place its VME master window: %s", strerror(errno));
    return 0;
}

static int map(sbiib_window *window, const sbiib_window_settings *settings, bool is_model,
               bg_error *error) {
    struct stat status;
    struct flock lock = lock_on(is_model ? MODEL_LOCK : DRIVER_LOCK);
    if (fcntl(window->fd, F_OFD_SETLK, &lock) < 0 && (errno == EAGAIN || errno == EACCES))
        return bg_fail(error, "another bus is using it");
    if (fstat(window->fd, &status) < 0)
        return bg_fail(error, "%s", strerror(errno));
    bool is_file = S_ISREG(status.st_mode);
    if (!is_file && (is_model || !S_ISCHR(status.st_mode)))
        return bg_fail(error, "is not a %s", is_model ? "file" : "character device or a file");
    if ((is_file ? prepare_file(window->fd, status.st_size, is_model, error)
                 : place_vme_window(window->fd, settings, error)) < 0)
        return -1;
    while (window->slot < MAX_WINDOWS && mapped[window->slot].start)
        window->slot++;
    if (window->slot == MAX_WINDOWS)
        return bg_fail(error, "at most %d cards can be mapped", MAX_WINDOWS);
    size_t size = is_file ? FILE_BYTES : SBIIB_BYTES;
    char *start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, window->fd,
                       is_file ? 0 : settings->offset);
    if (start == MAP_FAILED)
        return bg_fail(error, "cannot map 2 MiB of it: %s", strerror(errno));
    mapped[window->slot].size = size;
    mapped[window->slot].has_failed = false;
    mapped[window->slot].start = start;
    catch_bus_errors();
    window->memory = (void *)start;
    window->trailer = is_file ? (void *)(start + SBIIB_BYTES) : NULL;
    return 0;
}

int sbiib_window_open(sbiib_window *window, const sbiib_window_settings *settings, bool is_model,
                      bg_error *error) {
    int flags = O_RDWR | O_CLOEXEC | O_NOCTTY | O_NONBLOCK | (is_model ? O_CREAT | O_NOFOLLOW : 0);
    *window = (sbiib_window){.fd = open(settings->path, flags, 0600)};
    if (window->fd < 0)
        return bg_fail(error, "%s: %s", settings->path, strerror(errno));
    if (map(window, settings, is_model, error) == 0)
        return 0;
    close(window->fd);
    return bg_fail(error, "%s: %s", settings->path, error->text);
}

void sbiib_window_close(sbiib_window *window) {
    if (!window->memory)
        return;
    mapped[window->slot].start = NULL;
    munmap(window->memory, mapped[window->slot].size);
    close(window->fd);
    *window = (sbiib_window){0};
}

const char *sbiib_window_trouble(const sbiib_window *window, bool thoroughly) {
    if (mapped[window->slot].has_failed)
        return window->trailer ? "the file has been cut short" : "an access ended in a bus error";
    return thoroughly && window->trailer && !has_model(window->fd) ? "the model card has gone"
                                                                   : NULL;
}

uint16_t sbiib_window_read(void *context, uint32_t offset) {
    sbiib_window *window = context;
    if (offset >= SBIIB_BYTES)
        return 0xFFFF;
    if (!window->trailer || offset >= SBIIB_COMMAND)
        return be16toh(__atomic_load_n(&window->memory[offset / 2], __ATOMIC_ACQUIRE));
    if (offset == SBIIB_CLOCK_LATCH) {
        window->latch = __atomic_load_n(&window->trailer->clock, __ATOMIC_ACQUIRE);
        return 0;
    }
    window->latch = window->latch << 16 | window->latch >> 48;
    return (uint16_t)window->latch;
}

void sbiib_window_write(void *context, uint32_t offset, uint16_t value) {
    sbiib_window *window = context;
    sbiib_trailer *trailer = window->trailer;
    window->has_request |= offset == SBIIB_CONTROL;
    if (trailer && offset == SBIIB_CONTROL) {
        uint32_t written = trailer->controls_written;
        trailer->controls[written % SBIIB_CONTROL_WRITES] = value;
        __atomic_store_n(&trailer->controls_written, written + 1, __ATOMIC_RELEASE);
    } else if (offset < SBIIB_BYTES) {
        __atomic_store_n(&window->memory[offset / 2], htobe16(value), __ATOMIC_RELEASE);
    }
}

bool sbiib_window_is_busy(void *context, bg_time now) {
    sbiib_window *window = context;
    if (window->trailer)
        return __atomic_load_n(&window->trailer->controls_taken, __ATOMIC_ACQUIRE) !=
               window->trailer->controls_written;
    if (window->has_request)
        window->busy_until = now + REQUEST_TIME;
    window->has_request = false;
    return now < window->busy_until;
}
