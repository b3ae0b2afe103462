//! Quality indicators of a set of points. Rows are points, and all is minimised.
