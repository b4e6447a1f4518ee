//! Columns that change what a row means, and values that can be read two ways.
