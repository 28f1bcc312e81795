//! The C front end of lock2race.
