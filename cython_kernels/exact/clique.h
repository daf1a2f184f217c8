/* The inequality (b'x)^2 >= 1, where b is a sum of an odd number of signed unit vectors. */
#pragma once

#define LARGEST_CLIQUE 9

typedef struct {
    unsigned short size;
    unsigned short members[LARGEST_CLIQUE]; /* rising: 2i for +e_i, and 2i + 1 for -e_i */
} Clique;

#define VERTEX(member) ((member) >> 1)
#define SIGN(member) (((const float[]){1, -1})[(member) & 1])
