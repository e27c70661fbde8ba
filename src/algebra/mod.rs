//! What is known of a model without running it: reductions, invariants, scaling, equilibria, stability and proofs.
//! Knows nothing of trajectories.

pub mod closed_form;
pub mod community;
pub mod domain;
pub mod equations;
pub mod equilibria;
pub mod generations;
pub mod global;
pub mod growth;
pub mod infection;
pub mod interactions;
pub mod invariants;
mod limit;
pub mod no_cycles;
pub mod processes;
pub mod rays;
pub mod reduction;
pub mod scaling;
pub mod splitting;
pub mod stability;
pub mod standing;
pub mod steady;
pub mod study;
