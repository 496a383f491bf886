/*
 * Everything that is known about a volume or a file, by name, for extended attributes and for JSON.
 * The names are released, and must not change.
 */
#pragma once

#include "read/volume.h"

typedef struct {
    FieldVisitor field;
    /* `name` is in lower case, such as "hdr1"; a repeated one gets ".2" and so on. */
    void (*label)(const char *name, const Label *label, void *context);
    void *context;
} Visitor;

void fields_of_volume(const Volume *volume, const Visitor *visitor);
void fields_of_entry(Volume *volume, const Entry *entry, const Visitor *visitor);
