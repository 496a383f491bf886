/*
 * How commands talk to a mount's daemon: one line a packet over an abstract Unix socket. It is no
 * file in the mount, because root cannot look into a user's mount and yet must be able to commit
 * it.
 */
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include "fs/mount_table.h"

/* Requests */
#define REQUEST_STATUS "status"
#define REQUEST_COMMIT "commit"
#define REQUEST_PREPARE "prepare" /* commit for an unmount, unless a file is open for writing */
#define REQUEST_KEEP "keep"       /* do not commit at the end, if this client stays, or waits */
#define REQUEST_WAIT "wait"       /* answer when the medium is closed */
#define REQUEST_GLANCE "glance"   /* the same, but only if the session ends at once */
#define REQUEST_CANCEL "cancel"   /* during a commit; hanging up does the same */

/* Replies start with one of these, and their text is escaped for a terminal. */
typedef enum {
    REPLY_OUTPUT = 'o',
    REPLY_MESSAGE = 'm',
    REPLY_DETAIL = 'd', /* shown only on a terminal, or if asked for */
    REPLY_PROGRESS = 'p',
    REPLY_SUCCESS = '+',
    REPLY_FAILURE = '-',
} Reply;

/* A name for the mount's socket, which nobody can claim beforehand. */
char *control_new_name(const MountInfo *mount);
socklen_t control_address(const char *name, struct sockaddr_un *address);

/* The user at the other end, or -1. */
gint64 control_peer(int fd);

gboolean control_send(int fd, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* The next packet, or NULL at the end. */
char *control_receive(int fd);

/* Connects to the mount's daemon. Fails with ERROR_CHANGED if that has died. */
int control_connect(const MountInfo *mount, GError **error);

/* From now on, details are shown even where there is no terminal. */
void control_show_details(void);

/*
 * Sends a request and shows the replies. SIGINT and SIGTERM meanwhile cancel it. A dying daemon may
 * still take a connection, so this too fails with ERROR_CHANGED if the request was never read.
 */
gboolean control_request(int fd, const char *request, gboolean *succeeded, GError **error);
