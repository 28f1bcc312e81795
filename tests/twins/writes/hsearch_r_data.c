// near miss: relock
// hsearch_r gives its entry through a parameter, and the program has a default entry.
#include "../twin.h"
#include <search.h>

struct hsearch_data table;
int main(void) {
    ENTRY fallback = {"z", &c}, *entry = &fallback, *found;
    hcreate_r(8, &table);
    hsearch_r((ENTRY){"k", &a}, ENTER, &found, &table);
    if (hsearch_r((ENTRY){"k"}, FIND, &found, &table)) entry = EITHER(&fallback, found);
    NEST(&a, (mutex *)entry->data);
}
