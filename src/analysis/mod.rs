//! A model to what can be said of it: equilibria, stability, scaling, invariants, cycles, outcomes and bifurcations.
//! Knows nothing of how results are shown.

pub mod closed_form;
pub mod dynamics;
pub mod equilibria;
pub mod interactions;
pub mod invariants;
mod newton;
mod numbers;
pub mod scaling;
pub mod span;
mod square;
pub mod stability;
pub mod steady;
pub mod study;
