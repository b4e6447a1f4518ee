//! What systems call their columns, beyond the headers that need no mapping.
//!
//! Each list is of keys parted by spaces, best first.

use crate::input::fields::FIELDS;
use crate::input::mapping::key;

pub(super) const CASE: &str = "belnr ebeln vbeln banfn mblnr aufnr objectid document documentnumber \
    documentno documentid docno docnumber docid invoice invoiceno invoicenumber invoiceid order \
    orderid orderno ordernumber po ponumber purchaseorder ticket ticketid incident incidentid claim \
    claimid procinstid instanceid issuekey journalid jeid voucher beleg belegnummer belegnr vorgang \
    fall reference ref";
/// Within these, a document's number is unique.
pub(super) const SCOPE: &str = "mandt bukrs gjahr mjahr objectclas company companycode cocd entity \
    legalentity buchungskreis ledger fiscalyear fy geschäftsjahr";
pub(super) const SUBJECT: &str = "subject user userid username usnam uname bname actorname actorid \
    actoremail useremail userprincipalname login account assignee agent operator clerk who member \
    principal grantee employee employeeid staff person benutzer benutzername bearbeiter sachbearbeiter \
    utilisateur usuario";
pub(super) const TASK: &str = "task activity tcode transactioncode eventtype actname taskdefkey \
    aktivität tätigkeit schritt transaktion transaktionscode activité actividad";
/// Headers that are a task only where nothing else is.
pub(super) const VAGUE_TASK: &str = "action operation aktion transaction what newstatus tostatus \
    field fname status state type";
pub(super) const TIME: &str = "cpudt udate ts at when eventdate occurredat entrydate changedat createdat \
    created datum zeitpunkt zeitstempel erdat";
pub(super) const CLOCK: &str = "cputm utime erzet uzeit uhrzeit zeit heure hora time timeofday";
pub(super) const OWNER: &str = "owner dataowner ownerid datasubject datasubjectid customer customerid \
    patient patientid client clientid";
pub(super) const PURPOSE: &str = "purpose purposeid purposename purposeofuse why zweck";
pub(super) const ROLE: &str =
    "role rolename roleid agrname rolle responsibility profile group groupname";
pub(super) const ACTION: &str =
    "action operation privilege privilegetype access accesslevel right actvt";
pub(super) const OBJECT: &str = "low object objectname resource table tablename field datacategory \
    category data dataset permission entitlement tcode transaction";
pub(super) const PARENT: &str =
    "parent hasbroader broader parentrole parentpurpose inherits partof";
pub(super) const FROM: &str = "from validfrom fromdat begda startdate start since effectivefrom \
    effectivedate grantedat grantedon assignedon gültigvon";
pub(super) const UNTIL: &str = "until validuntil validto todat endda enddate end to expires expiresat \
    expiry expirydate effectiveto revokedat withdrawnat gültigbis";
pub(super) const FIRST_TASK: &str = "task1 activity1 function1 tcode1 transaction1 duty1 action1 taska \
    activitya functiona dutya firsttask";
pub(super) const SECOND_TASK: &str = "task2 activity2 function2 tcode2 transaction2 duty2 action2 taskb \
    activityb functionb dutyb secondtask conflictswith conflictingtask";

/// The words beside a step's name in the header of who did it.
const DOER_WORDS: &str = "by von durch par por user username";
const TIME_WORDS: &str = "at on am ts dt date time timestamp datetime datum zeit when utc";
/// Headers that name who did a step, and the step.
const DOERS: [(&str, &str); 16] = [
    ("ernam", "created"),
    ("aenam", "changed"),
    ("creator", "created"),
    ("author", "created"),
    ("requester", "requested"),
    ("requestor", "requested"),
    ("submitter", "submitted"),
    ("preparer", "prepared"),
    ("approver", "approved"),
    ("reviewer", "reviewed"),
    ("payer", "paid"),
    ("poster", "posted"),
    ("receiver", "received"),
    ("releaser", "released"),
    ("maker", "made"),
    ("checker", "checked"),
];

pub(super) fn has(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|known| known == word)
}

/// A header's words in lower case, be they parted by punctuation, capitals or digits.
pub(super) fn words(header: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut last = ' ';
    for c in header.chars() {
        if last.is_lowercase() && c.is_uppercase() || last.is_numeric() != c.is_numeric() {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphanumeric() { c } else { ' ' });
        last = c;
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

pub(super) fn has_word(header: &str, list: &str) -> bool {
    words(header).iter().any(|word| has(list, word))
}

pub(super) fn is_known(header: &str) -> bool {
    let lists = [
        CASE,
        SCOPE,
        SUBJECT,
        TASK,
        TIME,
        CLOCK,
        OWNER,
        PURPOSE,
        ROLE,
        ACTION,
        OBJECT,
        PARENT,
        FROM,
        UNTIL,
        FIRST_TASK,
        SECOND_TASK,
    ];
    let key = key(header);
    lists.iter().any(|list| has(list, &key))
        || FIELDS.iter().any(|field| field.rank(header, false).is_some())
        || words(header).last().is_some_and(|word| has("by id", word))
}

pub(super) fn is_timely(header: &str) -> bool {
    let key = key(header);
    has_word(header, TIME_WORDS)
        || [TIME, FROM, UNTIL].iter().any(|list| has(list, &key))
        || ["dat", "date"].iter().any(|end| key.ends_with(end))
}

/// `approved`, for `Approved by` or `approver`.
pub(super) fn step_done_by(header: &str) -> Option<String> {
    let mut words = words(header);
    words.retain(|word| !has("id name", word));
    let count = words.len();
    words.retain(|word| !has(DOER_WORDS, word));
    let mut is_doer = words.len() < count;
    for word in &mut words {
        if let Some((_, step)) = DOERS.iter().find(|(doer, _)| doer == word) {
            (*step).clone_into(word);
            is_doer = true;
        }
    }
    (is_doer && !words.is_empty()).then(|| words.join(" "))
}

/// What a header of times is about: `approved`, for `approved_at`.
pub(super) fn timed_step(header: &str) -> String {
    match &*key(header) {
        "erdat" | "erzet" => "created".to_owned(),
        "aedat" | "aezet" => "changed".to_owned(),
        _ => {
            let mut words = words(header);
            words.retain(|word| !has(TIME_WORDS, word));
            words.join(" ")
        }
    }
}

/// Whether two names are forms of one, as `approved 2` and `approval 2` are.
pub(super) fn is_same_step(a: &str, b: &str) -> bool {
    let root = |word: &str| match word {
        "paid" | "payment" => "pay".to_owned(),
        "entered" | "entry" => "ent".to_owned(),
        _ => word.chars().take(4).collect(),
    };
    !a.is_empty() && a.split(' ').map(root).eq(b.split(' ').map(root))
}
