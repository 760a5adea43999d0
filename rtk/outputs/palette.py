"""The colour of each state, the same on the dashboard, in plots and on maps."""

from rtk.engine.solution import Fix

# They differ in lightness too, for readers who cannot tell red from green.
FIX_COLOURS = {
    Fix.FIXED: "#0fa573",
    Fix.FLOAT: "#f2a81d",
    Fix.DIFFERENTIAL: "#4c8df6",
    Fix.SINGLE: "#d9435f",
}
