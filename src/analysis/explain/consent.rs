//! Traces a consent back to the rows that decide it: rows of `dcp` (consents), `withdrawn`
//! (withdrawals) and `choices` (an owner's yes or no).

use itertools::Itertools;

use super::derivation::{Cited, Evidence};
use crate::base::budget::Meter;
use crate::base::error::Result;
use crate::base::names::Name;
use crate::base::reason::Reason;
use crate::facts::{Relation, Row};
use crate::policy::Snapshot;

/// A *chain* starts with a consent, a withdrawal or a choice. It continues with the `part_of` and
/// `subpurpose` rows that link that first row to the object and purpose in question.
type Chains<'a> = Vec<Vec<Cited<'a>>>;

impl<'a> Snapshot<'a> {
    /// Collects the chains that give or withdraw the owner's consent.
    pub(super) fn consent_evidence(self, object: Name, owner: Name, purpose: Name) -> Evidence<'a> {
        let facts = &self.policy.facts;
        let (mut given, mut barred) = self.covering_rows(object, owner, purpose);
        let is_choice = |chain: &Vec<Cited>| chain[0].0 == Relation::Choices;
        let holds = |chain: &Vec<Cited>| chain[0].1.period.contains(self.time);
        let rank = |chain: &Vec<Cited>| facts.rank(chain[0].1);
        if !facts.heeds_choices(purpose) {
            given.retain(|chain| !is_choice(chain));
            barred.retain(|chain| !is_choice(chain));
        }
        barred.retain(holds);
        // A later choice outranks an earlier choice, and a no wins a tie. So the best yes cancels
        // each no of lower rank. It never cancels a `withdrawn` row.
        let best_yes =
            given.iter().filter(|it| is_choice(it) && holds(it)).max_by_key(|it| rank(it));
        if let Some(yes) = best_yes.cloned() {
            barred.retain(|chain| !is_choice(chain) || rank(chain) > rank(&yes));
            given = vec![yes];
        }
        Evidence::new(given, barred)
    }

    /// Returns two lists of chains that apply to this object, owner and purpose, whatever the
    /// periods of their rows. The first list has the consents and each yes in `choices`. The second
    /// list has the withdrawals and each no.
    fn covering_rows(self, object: Name, owner: Name, purpose: Name) -> (Chains<'a>, Chains<'a>) {
        let facts = &self.policy.facts;
        let rows = |relation| {
            let rows =
                [owner, Name::STAR].into_iter().flat_map(move |it| facts.about(relation, it));
            rows.map(move |row| (relation, row))
        };
        let (noes, yeses): (Vec<_>, Vec<_>) =
            rows(Relation::Choices).partition(|(_, row)| facts.is_no(row));
        let chain = |cited: Cited<'a>, objects: Option<Vec<_>>, purposes: Option<Vec<_>>| {
            Some([vec![cited], objects?, purposes?].concat())
        };
        let names = |row: &Row| (row.as_consent().object, row.as_consent().purpose);

        let objects = self.chains_to_ancestors(Relation::PartOf, object);
        let purposes = self.chains_to_ancestors(Relation::Subpurpose, purpose);
        let given = rows(Relation::Dcp).chain(yeses).filter_map(|cited| {
            let (object, purpose) = names(cited.1);
            chain(cited, objects(object), purposes(purpose))
        });
        let objects = self.chains_to_relatives(Relation::PartOf, object);
        let purposes = self.chains_to_relatives(Relation::Subpurpose, purpose);
        let barred = rows(Relation::Withdrawn).chain(noes).filter_map(|cited| {
            let (object, purpose) = names(cited.1);
            chain(cited, objects(object), purposes(purpose))
        });
        (given.collect_vec(), barred.collect_vec())
    }

    /// Explains whether the owner consents to the use of the object for the purpose.
    pub(super) fn why_consent(
        self,
        object: Name,
        (owner, who): (Name, &str),
        purpose: Name,
        meter: &Meter,
    ) -> Result<Reason> {
        let (what, why) = (self.policy.text(object), self.policy.text(purpose));
        let (no, who) = match who {
            "" => (format!("{what} is not released for {why}"), "*"),
            _ => (format!("{who} has not released {what} for {why}"), who),
        };
        let facts = &self.policy.facts;
        let mut missing = format!("missing: dcp({what}, {who}, {why})");
        if facts.has(Relation::Choices) && facts.heeds_choices(purpose) && who != "*" {
            missing += ", or a yes in choices";
        }
        let mut reason = self.explain_evidence(
            &self.consent_evidence(object, owner, purpose),
            [format!("{what} is released for {why}"), no, missing],
            meter,
        )?;
        if let Some((basis, row)) = facts.basis(purpose).filter(|(it, _)| !it.heeds_choices())
            && !facts.about(Relation::Choices, owner).is_empty()
        {
            let text =
                format!("{who}'s choices do not count, since the basis is {}", basis.as_str());
            let cited = self.cite((Relation::Purposes, row), meter)?;
            reason.because.push(Reason::new(text).because([cited]));
        }
        Ok(reason)
    }
}
