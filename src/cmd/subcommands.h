/* The subcommands of ltffs. Each gets its own name as argv[0], and returns the exit status. */
#pragma once

int subcommand_list(int argc, char **argv);
int subcommand_labels(int argc, char **argv);
int subcommand_extract(int argc, char **argv);
int subcommand_copy(int argc, char **argv);
int subcommand_status(int argc, char **argv);
int subcommand_commit(int argc, char **argv);
int subcommand_catalog(int argc, char **argv);
int subcommand_staged(int argc, char **argv);
