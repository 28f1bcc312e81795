// near miss: relock
// The lock is released before the recursion goes on.
#include "../twin.h"

void pong(int n);
void ping(int n) { lock(&a); EITHER(, if (n) pong(n - 1)); unlock(&a); if (n) pong(n - 1); }
void pong(int n) { if (n) ping(n - 1); }
int main(void) { ping(rand()); }
