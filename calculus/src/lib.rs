//! The calculus of Pun, Steffen and Stolz, for lock2race.
