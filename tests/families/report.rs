//! Failures, grouped so that one fault of Putback is shown once.

use std::collections::BTreeMap;

use itertools::Itertools;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Group {
    pub family: &'static str,
    pub request: &'static str,
    pub fault: String,
}

struct Failures {
    count: usize,
    first: String,
}

#[derive(Default)]
pub struct Report {
    pub updates: usize,
    pub applied: usize,
    groups: BTreeMap<Group, Failures>,
}

impl Report {
    pub fn add(&mut self, group: Group, reproduction: String) {
        self.groups.entry(group).or_insert(Failures { count: 0, first: reproduction }).count += 1;
    }

    /// Prints the first failure of each group, and panics with the list of groups.
    pub fn finish(&self) {
        let title = |group: &Group| format!("{} / {} / {}", group.family, group.request, group.fault);
        for (group, failures) in &self.groups {
            println!("======== {}\n{}\n", title(group), failures.first);
        }
        let failed: usize = self.groups.values().map(|failures| failures.count).sum();
        println!("{} updates run: {} applied, {failed} failed", self.updates, self.applied);
        let mut lines = self.groups.iter().map(|(group, failures)| format!("{:5} {}", failures.count, title(group)));
        assert!(self.groups.is_empty(), "{} kinds of failure:\n{}", self.groups.len(), lines.join("\n"));
    }
}
