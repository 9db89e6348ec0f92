//! The parts of a layout's tables and migrations that databases spell differently.

use crate::catalog::Type;

pub trait Ddl {
    /// What follows the column list in CREATE TABLE, if all the columns are in the primary key.
    fn key_table_options(&self) -> &'static str;
    /// How to index a text of any length, where an ordinary index cannot.
    fn long_text_index(&self) -> Option<LongTextIndex>;
    /// `None` where one table cannot inherit from another.
    fn inheritance(&self) -> Option<&'static dyn Inheritance>;
    /// The table `quad`, with its key and its indexes on predicate and object.
    fn quad_table(&self, columns: &str, key: &str) -> Vec<String>;
    /// The names are quoted.
    fn drop_tables(&self, names: &[String]) -> Vec<String>;

    /// The lexical form of the column `value`, where a cast to text does not give it.
    fn lexical_form(&self, ty: Type) -> Option<&'static str>;
    /// A test that the text in the column `value` means the same after a cast, where the cast would not fail by itself.
    fn survives_cast(&self, ty: Type) -> Option<String>;
    /// Whether values of a type are stored as their lexical forms.
    fn stores_as_text(&self, ty: Type) -> bool;
}

/// The statements that change which table inherits from which. The names are not quoted.
pub trait Inheritance {
    fn inherit(&self, child: &str, parent: &str) -> String;
    /// Does nothing if the edge is there, or would close a cycle.
    fn inherit_if_needed(&self, child: &str, parent: &str) -> String;
    /// Does nothing if the edge is gone.
    fn disinherit(&self, child: &str, parent: &str) -> String;
    /// Frees a table from its heirs, so that it can be dropped.
    fn disinherit_all(&self, table: &str) -> String;
}

pub struct LongTextIndex {
    /// The function that stands in for the text in a unique index.
    pub hash: &'static str,
    /// The kind of index that finds rows by the text.
    pub method: &'static str,
}
