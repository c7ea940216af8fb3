//! One file per layout. Those of tables propose readings; the others have a syntax of their own.

mod chapters;
pub(super) mod claml;
mod code_column;
mod code_list;
pub(super) mod codes;
pub(super) mod depths;
pub(super) mod edges;
pub(super) mod fhir;
pub(super) mod hrc;
pub(super) mod icd10cm;
pub(super) mod indented;
pub(super) mod json;
mod level_rows;
pub(super) mod levels;
pub(super) mod ncbi;
pub(super) mod obo;
mod ontology;
mod outline;
mod padded;
pub(super) mod paths;
mod prefixes;
pub(super) mod rdf;
pub(super) mod sdmx;
mod sections;
mod steps;
mod upper_levels;
pub(super) mod xml;
