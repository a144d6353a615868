/* Loaded with LD_PRELOAD, this journals each change and sync under POWER_FOLDER in the file POWER_JOURNAL.
 * power.py creates the journal and reads it. It is mapped, so that a limit on file sizes does not stop it. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

enum kind { WRITE, TRUNCATE, SYNC, CREATE, UNLINK, RENAME };
struct header { int64_t off, cut_at, count, used; };
struct entry { int64_t kind, offset, path_bytes, data_bytes; };
struct journal { int fd; size_t size; struct header *header; };

static int watched(const char *path) {
    const char *folder = getenv("POWER_FOLDER");
    size_t length = folder ? strlen(folder) : 0;
    return length && !strncmp(path, folder, length) && (path[length] == '/' || !path[length]);
}

static int watched_fd(int fd, char *path) {
    char link[40];
    int saved = errno;
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    ssize_t length = readlink(link, path, PATH_MAX - 1);
    path[length < 0 ? 0 : length] = 0;
    errno = saved;
    return watched(path);
}

static void die(void) {
    kill(getpid(), SIGKILL);
    for (;;) pause();
}

/* One change at a time, across threads and processes. A process that outlived the power ends here. */
static struct journal begin(void) {
    struct stat about;
    int fd = REAL(open)(getenv("POWER_JOURNAL"), O_RDWR | O_CLOEXEC);
    if (fd < 0) die();
    while (flock(fd, LOCK_EX))
        if (errno != EINTR) abort();
    if (fstat(fd, &about)) abort();
    struct header *header = mmap(NULL, about.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (header == MAP_FAILED) abort();
    if (header->off) die();
    return (struct journal){fd, about.st_size, header};
}

static void note(struct journal journal, enum kind kind, const char *path, int64_t offset, const void *data,
                 size_t bytes) {
    struct header *header = journal.header;
    struct entry entry = {kind, offset, strlen(path), bytes};
    size_t size = sizeof entry + entry.path_bytes + bytes;
    if (sizeof *header + header->used + size > journal.size) abort();
    char *end = (char *)(header + 1) + header->used;
    mempcpy(mempcpy(mempcpy(end, &entry, sizeof entry), path, entry.path_bytes), data, bytes);
    int cut = ++header->count == header->cut_at;
    if (!cut || kind != SYNC) /* an interrupted sync promises nothing */
        __atomic_store_n(&header->used, header->used + size, __ATOMIC_RELEASE);
    if (cut) {
        header->off = 1;
        die();
    }
}

static long end(struct journal journal, long result) {
    int saved = errno;
    munmap(journal.header, journal.size);
    flock(journal.fd, LOCK_UN);
    close(journal.fd);
    errno = saved;
    return result;
}

ssize_t write(int fd, const void *data, size_t bytes) {
    char path[PATH_MAX];
    if (!watched_fd(fd, path)) return REAL(write)(fd, data, bytes);
    struct journal journal = begin();
    ssize_t done = REAL(write)(fd, data, bytes);
    if (done > 0) note(journal, WRITE, path, lseek(fd, 0, SEEK_CUR) - done, data, done);
    return end(journal, done);
}

ssize_t pwrite64(int fd, const void *data, size_t bytes, off64_t offset) {
    char path[PATH_MAX];
    if (!watched_fd(fd, path)) return REAL(pwrite64)(fd, data, bytes, offset);
    struct journal journal = begin();
    ssize_t done = REAL(pwrite64)(fd, data, bytes, offset);
    if (done > 0) note(journal, WRITE, path, offset, data, done);
    return end(journal, done);
}

int ftruncate64(int fd, off64_t size) {
    char path[PATH_MAX];
    if (!watched_fd(fd, path)) return REAL(ftruncate64)(fd, size);
    struct journal journal = begin();
    int failed = REAL(ftruncate64)(fd, size);
    if (!failed) note(journal, TRUNCATE, path, size, "", 0);
    return end(journal, failed);
}

/* The journal decides what survives, so the real disk need not be waited for. */
int fsync(int fd) {
    char path[PATH_MAX];
    if (!watched_fd(fd, path)) return REAL(fsync)(fd);
    struct journal journal = begin();
    note(journal, SYNC, path, 0, "", 0);
    return end(journal, 0);
}

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    mode_t mode = (flags & O_CREAT) || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;
    va_end(rest);
    if (!watched(path)) return REAL(open64)(path, flags, mode);
    struct journal journal = begin();
    int is_new = access(path, F_OK), fd = REAL(open64)(path, flags, mode);
    if (fd >= 0 && (is_new || flags & O_TRUNC)) note(journal, is_new ? CREATE : TRUNCATE, path, 0, "", 0);
    return end(journal, fd);
}

int unlink(const char *path) {
    if (!watched(path)) return REAL(unlink)(path);
    struct journal journal = begin();
    int failed = REAL(unlink)(path);
    if (!failed) note(journal, UNLINK, path, 0, "", 0);
    return end(journal, failed);
}

int rename(const char *path, const char *target) {
    if (!watched(path)) return REAL(rename)(path, target);
    struct journal journal = begin();
    int failed = REAL(rename)(path, target);
    if (!failed) note(journal, RENAME, path, 0, target, strlen(target));
    return end(journal, failed);
}

ssize_t pwrite(int fd, const void *data, size_t bytes, off_t offset) { return pwrite64(fd, data, bytes, offset); }
int ftruncate(int fd, off_t size) { return ftruncate64(fd, size); }
int fdatasync(int fd) { return fsync(fd); }
int open(const char *path, int flags, ...) __attribute__((alias("open64")));
