//! Reads the relation `purposes`, which gives each purpose's title and legal basis.

use foldhash::HashMap;

use super::keywords::Basis;
use super::relation::Relation;
use super::row::Row;
use super::store::Facts;
use crate::base::error::{Error, Result};
use crate::base::names::Name;

impl Facts {
    fn descriptions(&self, purpose: Name) -> impl Iterator<Item = &Row> {
        self.all(Relation::Purposes).filter(move |row| row.as_description().purpose == purpose)
    }

    /// Returns a purpose's basis, and the row that gives it.
    pub(crate) fn basis(&self, purpose: Name) -> Option<(Basis, &Row)> {
        self.descriptions(purpose).find_map(|row| {
            let text = &self.names[row.as_description().basis];
            Some((Basis::ALL.into_iter().find(|basis| basis.as_str() == text)?, row))
        })
    }

    /// Whether owners' opt-ins and opt-outs (the rows of `choices`) apply to the purpose. They do
    /// not apply under some legal bases, such as a contract.
    pub(crate) fn heeds_choices(&self, purpose: Name) -> bool {
        self.basis(purpose).is_none_or(|(basis, _)| basis.heeds_choices())
    }

    /// Returns the purpose's title for reports, or its name if it has no title.
    pub(crate) fn title(&self, purpose: Name) -> &str {
        let mut titles = self.descriptions(purpose).map(|row| row.as_description().title);
        &self.names[titles.find(|&title| title != Name::BLANK).unwrap_or(purpose)]
    }

    /// Fails if two rows give one purpose different legal bases.
    pub(crate) fn check_bases(&self) -> Result<()> {
        let mut first_rows = HashMap::<Name, &Row>::default();
        let rows = self.all(Relation::Purposes);
        for row in rows.filter(|row| row.as_description().basis != Name::BLANK) {
            let this = row.as_description();
            let first = *first_rows.entry(this.purpose).or_insert(row);
            if first.as_description().basis != this.basis {
                let [purpose, one, other] =
                    [this.purpose, first.as_description().basis, this.basis]
                        .map(|name| &self.names[name]);
                let help = format!(
                    "keep one, or make two purposes; the other row is at {}",
                    self.place(Relation::Purposes, first)
                );
                let message = format!("purpose `{purpose}` has two bases, {one} and {other}");
                let place = self.place(Relation::Purposes, row);
                return Err(Error::invalid(message).at(place).help(help));
            }
        }
        Ok(())
    }
}
