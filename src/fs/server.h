/*
 * The daemon's end of the control socket, with a thread for each client. It commits on request, and
 * passes progress and messages back, so that umount can wait for the result.
 */
#pragma once

#include "fs/mount_table.h"
#include "staging/filesystem.h"

typedef struct Server Server;

/* `device` is the session's descriptor of /dev/fuse, and must stay open until server_stop(). */
Server *server_start(Filesystem *filesystem, const MountInfo *mount, int device, GError **error);

/* Takes no new clients. After an unmount they would be looking for the next mount's daemon. */
void server_close_door(Server *server);

/*
 * When the session has ended: waits for requests under way, and refuses more. From then on this
 * thread's messages go to the clients that wait. Returns whether one has asked to keep files
 * staged.
 */
gboolean server_stop(Server *server);

/* Tells the clients that wait how it ended, and frees the server. */
void server_finish(Server *server, gboolean succeeded);
