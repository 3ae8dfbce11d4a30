//! A class of a discipline that lets its classes have disciplines of their own.
