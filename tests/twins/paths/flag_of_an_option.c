// near miss: relock
// `getopt_long` writes through a pointer in its table.
#include "../twin.h"

#include <getopt.h>
int verbose, quiet;
int main(int count, char **words) {
    struct option options[] = {{"flag", 0, EITHER(&quiet, &verbose), 1}, {0, 0, 0, 0}};
    getopt_long(count, words, "", options, NULL);
    if (verbose) NEST(&a, &a);
}
