//! The `marginality` command. It is in the library only to share its private parts; it is no API.

mod anonymize;
mod arguments;
mod classes;
mod csv;
mod errors;
mod feed;
mod formulas;
mod inspect;
mod patterns;
mod plot;
mod print;
mod progress;
mod risk;
mod roles;
mod run;
mod scratch;
mod script;
mod session;
mod sorter;
mod source;
mod sql;

pub use run::main;
