#include "fs/server.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "base/escape.h"
#include "base/io.h"
#include "base/report.h"
#include "base/thread.h"
#include "fs/control.h"
#include "staging/commit.h"
#include "staging/status.h"

enum {
    BACKLOG = 16,
    /* If the session outlives an unmount by this much, something else still has the mount. */
    END_PATIENCE = 5 * 1000 * 1000,
    LAZY_END_PATIENCE = 300 * 1000,
    SEND_TIMEOUT_SECONDS = 5,
};

struct Server {
    Filesystem *filesystem;
    int device;
    int listener;
    GThread *acceptor;
    GMutex lock;
    GCond changed;
    GList *clients;
    guint busy;     /* clients that are using the filesystem */
    gboolean ended; /* the session has, and the filesystem is being closed */
    char outcome;   /* a Reply, once that is done; else 0 */
    gboolean keeps; /* a client has asked that the rest stay staged, and has unmounted */
};

typedef struct {
    Progress progress;
    Server *server;
    int fd;
    gboolean keeps;
    gboolean deaf; /* it stopped reading, and must not hold up a commit again */
} Client;

static void reply(Client *client, Reply kind, const char *text)
{
    client->deaf = client->deaf || !control_send(client->fd, "%c%s", kind, text);
}

static void reply_result(Client *client, const GError *error)
{
    g_autofree char *text = escape_for_terminal(error ? error->message : "", -1);
    reply(client, error ? REPLY_FAILURE : REPLY_SUCCESS, text);
}

static void pass_on_message(const char *line, gboolean is_detail, void *client)
{
    reply(client, is_detail ? REPLY_DETAIL : REPLY_MESSAGE, line);
}

/* Anything from the client during a commit, even hanging up, asks to stop it. */
static gboolean pass_on_progress(Progress *progress, const char *line)
{
    Client *client = (Client *)progress;
    struct pollfd events = {.fd = client->fd, .events = POLLIN | POLLOUT};
    poll(&events, 1, 0);
    if (events.revents & POLLOUT)
        reply(client, REPLY_PROGRESS, line ? line : "");
    return !(events.revents & (POLLIN | POLLHUP));
}

/* Counts the client as using the filesystem, unless that is being closed. */
static gboolean enter_filesystem(Server *server)
{
    HOLD_LOCK(&server->lock);
    server->busy += server->ended ? 0 : 1;
    return !server->ended;
}

static void leave_filesystem(Server *server)
{
    HOLD_LOCK(&server->lock);
    server->busy--;
    g_cond_broadcast(&server->changed);
}

static void serve_commit(Client *client, gboolean for_unmount)
{
    Filesystem *filesystem = client->server->filesystem;
    g_autoptr(GError) error = NULL;
    if (!enter_filesystem(client->server))
        return;
    client->progress = (Progress){.show = pass_on_progress};
    report_listen(pass_on_message, client);
    if (!for_unmount || filesystem_check_idle(filesystem, &error))
        filesystem_commit(filesystem, &client->progress, &error);
    report_listen(NULL, NULL);
    if (error)
        report("%s", error->message);
    reply_result(client, error);
    leave_filesystem(client->server);
}

static void serve_status(Client *client)
{
    if (!enter_filesystem(client->server))
        return;
    g_autoptr(GPtrArray) lines = filesystem_status(client->server->filesystem);
    leave_filesystem(client->server);
    /* A pager may take its time, and nothing waits for this. */
    setsockopt(client->fd, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){0}, sizeof(struct timeval));
    for (guint i = 0; i < lines->len; i++) {
        g_autofree char *line = escape_for_terminal(lines->pdata[i], -1);
        reply(client, REPLY_OUTPUT, line);
    }
    reply_result(client, NULL);
}

static void serve_keep(Client *client)
{
    Server *server = client->server;
    g_autoptr(GError) error = NULL;
    /* The daemon syncs at its end too, but after a lazy unmount nobody waits for that. */
    if (enter_filesystem(server)) {
        filesystem_sync(server->filesystem, TRUE, &error);
        leave_filesystem(server);
    }
    HOLD_LOCK(&server->lock);
    client->keeps = TRUE;
    if (!server->ended)
        reply_result(client, error);
}

/* Whether the kernel has ended the session, even if our threads have yet to notice or finish. */
static gboolean is_unmounted(const Server *server)
{
    struct pollfd events = {.fd = server->device};
    return poll(&events, 1, 0) > 0 && events.revents & POLLERR;
}

/* Only a client that has unmounted asks this. */
static void serve_wait(Client *client, gint64 patience)
{
    Server *server = client->server;
    gint64 deadline = g_get_monotonic_time() + patience;
    HOLD_LOCK(&server->lock);
    server->keeps |= client->keeps; /* an open file may make the session outlast the client */
    while (!server->ended && g_cond_wait_until(&server->changed, &server->lock, deadline))
        continue;
    if (!server->ended && !is_unmounted(server))
        reply(client, REPLY_SUCCESS,
              "the tape is still in use, through an open file or another mount of it");
}

/* Once the session has ended, server_finish() gives every answer. */
static void serve(Client *client, const char *request)
{
    if (strcmp(request, REQUEST_STATUS) == 0)
        serve_status(client);
    else if (strcmp(request, REQUEST_COMMIT) == 0 || strcmp(request, REQUEST_PREPARE) == 0)
        serve_commit(client, strcmp(request, REQUEST_PREPARE) == 0);
    else if (strcmp(request, REQUEST_KEEP) == 0)
        serve_keep(client);
    else if (strcmp(request, REQUEST_WAIT) == 0)
        serve_wait(client, END_PATIENCE);
    else if (strcmp(request, REQUEST_GLANCE) == 0)
        serve_wait(client, LAZY_END_PATIENCE);
    else if (strcmp(request, REQUEST_CANCEL) != 0)
        reply(client, REPLY_FAILURE, "the daemon does not know this request");
}

static void forget_client(Client *client)
{
    Server *server = client->server;
    HOLD_LOCK(&server->lock);
    server->clients = g_list_remove(server->clients, client);
    io_close(client->fd);
    g_free(client);
    g_cond_broadcast(&server->changed);
}

static gpointer attend(gpointer data)
{
    Client *client = data;
    for (char *request; (request = control_receive(client->fd)); g_free(request))
        serve(client, request);
    forget_client(client);
    return NULL;
}

static void tell_outcome(const Client *client)
{
    send(client->fd, &client->server->outcome, 1, MSG_NOSIGNAL | MSG_DONTWAIT);
    shutdown(client->fd, SHUT_RDWR);
}

static void welcome(Server *server, int fd)
{
    struct timeval timeout = {.tv_sec = SEND_TIMEOUT_SECONDS};
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
    Client *client = g_new0(Client, 1);
    client->server = server;
    client->fd = fd;
    g_mutex_lock(&server->lock);
    gboolean is_too_late = server->outcome != 0;
    if (is_too_late)
        tell_outcome(client);
    else
        server->clients = g_list_prepend(server->clients, client);
    g_mutex_unlock(&server->lock);

    GThread *thread = is_too_late ? NULL : thread_start("client", attend, client);
    if (thread)
        g_thread_unref(thread);
    else if (is_too_late)
        forget_client(client);
    else /* the next client has to wait for this one */
        attend(client);
}

static gpointer accept_clients(gpointer data)
{
    Server *server = data;
    while (TRUE) {
        int fd = accept4(server->listener, NULL, NULL, SOCK_CLOEXEC);
        if (fd < 0 && errno == EINVAL) /* server_close_door() has shut it down */
            return NULL;
        gint64 peer = fd < 0 ? -1 : control_peer(fd);
        if (peer != 0 && peer != geteuid()) {
            io_close(fd);
            g_usleep(1000);
            continue;
        }
        welcome(server, fd);
    }
}

Server *server_start(Filesystem *filesystem, const MountInfo *mount, int device, GError **error)
{
    g_autofree char *name = control_new_name(mount);
    struct sockaddr_un address;
    socklen_t length = control_address(name, &address);
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (fd < 0 || bind(fd, (struct sockaddr *)&address, length) != 0 || listen(fd, BACKLOG) != 0) {
        fail_errno(error, "cannot make the control socket");
        io_close(fd);
        return NULL;
    }
    Server *server = g_new0(Server, 1);
    server->filesystem = filesystem;
    server->device = device;
    server->listener = fd;
    server->acceptor = thread_start("control", accept_clients, server);
    if (server->acceptor)
        return server;
    io_close(fd);
    g_free(server);
    fail(error, ERROR_IO, "cannot serve the mount: " NO_MORE_THREADS);
    return NULL;
}

static void pass_on_to_all(const char *line, gboolean is_detail, void *data)
{
    Server *server = data;
    HOLD_LOCK(&server->lock);
    for (const GList *link = server->clients; link; link = link->next)
        pass_on_message(line, is_detail, link->data);
}

void server_close_door(Server *server)
{
    shutdown(server->listener, SHUT_RDWR);
}

gboolean server_stop(Server *server)
{
    server_close_door(server);
    HOLD_LOCK(&server->lock);
    gboolean keeps = server->keeps;
    for (const GList *link = server->clients; link; link = link->next)
        keeps |= ((const Client *)link->data)->keeps;
    server->ended = TRUE;
    g_cond_broadcast(&server->changed);
    while (server->busy)
        g_cond_wait(&server->changed, &server->lock);
    report_listen(pass_on_to_all, server);
    return keeps;
}

void server_finish(Server *server, gboolean succeeded)
{
    report_listen(NULL, NULL);
    g_mutex_lock(&server->lock);
    server->outcome = succeeded ? REPLY_SUCCESS : REPLY_FAILURE;
    for (const GList *link = server->clients; link; link = link->next)
        tell_outcome(link->data);
    while (server->clients)
        g_cond_wait(&server->changed, &server->lock);
    g_mutex_unlock(&server->lock);
    g_thread_join(server->acceptor);
    io_close(server->listener);
    g_free(server);
}
