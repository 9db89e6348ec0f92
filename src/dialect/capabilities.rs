//! The yes-or-no facts in which databases differ. Each dialect must state them all.

pub struct Capabilities {
    /// A request can run under the grants and row policies of a role.
    pub has_roles: bool,
    /// The error for a broken foreign key says which key it is.
    pub names_broken_foreign_keys: bool,
    /// A name without quotes stands for its lower-case form.
    pub folds_bare_names: bool,
    /// Names that differ only in case are the same, even in quotes.
    pub ignores_case_of_names: bool,
    /// It reports a type for a computed column of a query, such as `price * 2`.
    pub types_arithmetic: bool,
    /// A subquery that stands for one value is an error if it has several rows.
    pub refuses_several_scalar_rows: bool,
    /// One statement can hold several writes, and foreign keys are checked at its end.
    pub writes_together: bool,
    /// Temporary tables go with the commit.
    pub drops_temporaries_at_commit: bool,
    /// It holds a lock for each temporary table until the commit, even for one that was dropped.
    pub locks_temporaries: bool,
}
