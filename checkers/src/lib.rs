//! The race checkers of lock2race.
