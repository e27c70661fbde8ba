//! Exact expressions: building, derivatives, algebra and printing. Knows nothing of source text or of models.

pub mod algebra;
mod approximate;
mod build;
mod data;
mod derive;
mod expr;
mod layout;
mod lookup;
pub mod number;
mod pooled;
mod print;
mod switches;
mod walk;

pub use derive::{along, terms_by_state};
pub use expr::{Distribution, Expr, Function, Node, Symbol, SymbolKind, Traits, lasting_name};
pub use layout::{Binding, FUNCTIONS, reads_as_fraction};
pub use lookup::{Joining, Lookup};
pub use pooled::{Pooled, WeightRow};
pub use print::{MAX_PRINTED_SIZE, greek_name};
pub use switches::{Switch, edges, freeze, modes, thresholds};
pub use walk::{Substitution, calls, distinct, draws, parts, rewrite, substitute, symbols, tables};
