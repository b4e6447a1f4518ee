//! Lists the headers by which the file readers and the `init` command recognise which field, such
//! as the case or the subject, a column holds.
//!
//! A list is a string of items separated by spaces, best first. Most lists hold whole headers in
//! the form that [`key`] gives, so `caseid` matches `Case ID` and `CASE_ID`. A list whose name ends
//! in `words` holds single words, which [`has_word`] looks for inside a header.

use wildmatch::WildMatch;

/// The headers that mean one field. A field's own name is always accepted, and need not be listed.
pub(crate) struct Headers {
    /// Headers that are recognised as the field in a log, with no need to name them in
    /// `wherefore.toml`.
    pub(crate) in_logs: &'static str,
    /// Like `in_logs`, for the file of a relation, such as `has_role.csv`.
    pub(crate) in_relations: &'static str,
    /// If a file lacks the field, an unread column gets a warning when its header contains one of
    /// these words.
    pub(crate) hints: &'static str,
    /// Headers that `init` suggests for the field when it drafts `wherefore.toml`. The file readers
    /// do not take them for the field automatically.
    pub(crate) guesses: &'static str,
    /// Words that `init` falls back on, if no header is in `guesses`.
    pub(crate) guess_words: &'static str,
}

const NONE: Headers =
    Headers { in_logs: "", in_relations: "", hints: "", guesses: "", guess_words: "" };

pub(crate) const CASE: Headers = Headers {
    in_logs: "caseconceptname caseid casename casenumber casekey trace traceid processinstanceid",
    in_relations: "caseid",
    hints: "case document",
    guesses: "belnr ebeln vbeln banfn mblnr aufnr objectid document documentnumber documentno \
        documentid docno docnumber docid invoice invoiceno invoicenumber invoiceid order orderid \
        orderno ordernumber po ponumber purchaseorder ticket ticketid incident incidentid claim \
        claimid procinstid instanceid issuekey journalid jeid voucher beleg belegnummer belegnr \
        vorgang fall reference ref",
    guess_words: "case id no nr num number key ref",
};
pub(crate) const SUBJECT: Headers = Headers {
    in_logs: "orgresource user resource userid username subjectid resourceid performer \
        performedby originator employee actor",
    in_relations: "user userid username subjectid employee orgresource resource",
    hints: "user account person who",
    guesses: "subject user userid username usnam uname bname actorname actorid actoremail \
        useremail userprincipalname login account assignee agent operator clerk who member \
        principal grantee employee employeeid staff person benutzer benutzername bearbeiter \
        sachbearbeiter utilisateur usuario",
    guess_words: "user actor employee agent operator staff resource",
};
pub(crate) const TASK: Headers = Headers {
    in_logs: "conceptname activity activityname taskname event eventname step",
    in_relations: "activity conceptname",
    guesses: "task activity tcode transactioncode eventtype actname taskdefkey aktivität \
        tätigkeit schritt transaktion transaktionscode activité actividad",
    guess_words: "activity task step",
    ..NONE
};
pub(crate) const OWNER: Headers = Headers {
    in_logs: "caseowner dataowner ownerid datasubject",
    in_relations: "dataowner ownerid datasubject",
    guesses: "owner dataowner ownerid datasubject datasubjectid customer customerid patient \
        patientid client clientid",
    ..NONE
};
pub(crate) const PURPOSE: Headers = Headers {
    in_logs: "casepurpose purposeid purposename",
    guesses: "purpose purposeid purposename purposeofuse why zweck",
    ..NONE
};
pub(crate) const TIME: Headers = Headers {
    in_logs: "timetimestamp timestamp completetimestamp completetime endtimestamp endtime \
        eventtime datetime date",
    hints: "time timestamp date ts at",
    guesses: "cpudt udate ts at when eventdate occurredat entrydate changedat createdat created \
        datum zeitpunkt zeitstempel erdat",
    guess_words: "at on am ts dt date time timestamp datetime datum zeit when utc",
    ..NONE
};
pub(crate) const LIFECYCLE: Headers =
    Headers { in_logs: "lifecycletransition lifecyclestate", ..NONE };
pub(crate) const ACTION: Headers = Headers {
    in_relations: "operation",
    guesses: "action operation privilege privilegetype access accesslevel right actvt",
    ..NONE
};
pub(crate) const OBJECT: Headers = Headers {
    in_relations: "objectid resource",
    guesses: "low object objectname resource table tablename field datacategory category data \
        dataset permission entitlement tcode transaction",
    ..NONE
};
pub(crate) const WORKFLOW: Headers =
    Headers { in_relations: "process", guesses: "workflow process", ..NONE };
pub(crate) const FIRST_TASK: Headers = Headers {
    in_relations: "activity1",
    guesses: "task1 activity1 function1 tcode1 transaction1 duty1 action1 taska activitya \
        functiona dutya firsttask",
    ..NONE
};
pub(crate) const SECOND_TASK: Headers = Headers {
    in_relations: "activity2",
    guesses: "task2 activity2 function2 tcode2 transaction2 duty2 action2 taskb activityb \
        functionb dutyb secondtask conflictswith conflictingtask",
    ..NONE
};
pub(crate) const ROLE: Headers = Headers {
    guesses: "role rolename roleid agrname rolle responsibility profile group groupname",
    ..NONE
};
pub(crate) const PARENT: Headers = Headers {
    guesses: "parent hasbroader broader parentrole parentpurpose inherits partof",
    ..NONE
};
pub(crate) const CONTROL: Headers = Headers { in_relations: "controlid", ..NONE };
pub(crate) const BASIS: Headers =
    Headers { in_relations: "legalbasis lawfulbasis", hints: "basis", ..NONE };
pub(crate) const OWNERS: Headers = Headers { hints: "owners", ..NONE };
pub(crate) const FROM: Headers = Headers {
    hints: "from start since begin effective begda",
    guesses: "from validfrom fromdat begda startdate start since effectivefrom effectivedate \
        grantedat grantedon assignedon gültigvon",
    ..NONE
};
pub(crate) const UNTIL: Headers = Headers {
    hints: "until to end till expires expiry expiration validto enddate termination endda",
    guesses: "until validuntil validto todat endda enddate end to expires expiresat expiry \
        expirydate effectiveto revokedat withdrawnat gültigbis",
    ..NONE
};

/// If a header has one of these endings, a cell like `093000` under it is a time of day. This list
/// is used to warn of times of day in a column that nothing reads.
pub(super) const TIME_OF_DAY_ENDINGS: &str = "time tm zeit";

/// Header words that mark a column as prose, whatever its cells say.
pub(crate) const REMARK_WORDS: &str = "comment comments note notes remark remarks description memo \
    kommentar bemerkung";
/// If a header has one of these words, a cell that says `None` means no access, and is not a
/// missing value.
pub(super) const ACCESS_WORDS: &str = "level access permission permissions privilege right rights";
pub(super) const ZONE_WORDS: &str = "zone timezone tz tzone zeitzone offset";
pub(super) const TENANT_WORDS: &str = "tenant domain org organization organisation company owner";
/// Pairs of header words that mark the two ends of a range, as in the columns `LOW` and `HIGH`.
pub(super) const RANGE_WORDS: [(&str, &str); 7] = [
    ("low", "high"),
    ("lower", "upper"),
    ("from", "to"),
    ("from", "through"),
    ("min", "max"),
    ("start", "end"),
    ("von", "bis"),
];

// Only `init` uses the remaining lists.

/// Columns that may be needed, along with a document's number, to identify a case. For example,
/// invoice numbers may restart for each company and fiscal year.
pub(crate) const CASE_SCOPE: &str = "mandt bukrs gjahr mjahr objectclas company companycode cocd \
    entity legalentity buchungskreis ledger fiscalyear fy geschäftsjahr";
/// Columns that count as [`CASE_SCOPE`] only in a table with one row for each case. In a list of
/// events, the year may be the event's year and not the case's.
pub(crate) const YEAR: &str = "year jahr";
/// Columns that stand in for the subject where no column names a person.
pub(crate) const TEAM: &str = "orggroup orgrole team department";
/// Columns that are taken for the task only if nothing better is found.
pub(crate) const VAGUE_TASK: &str = "action operation aktion transaction what newstatus tostatus \
    field fname status state type";
pub(crate) const VAGUE_TASK_WORDS: &str = "action operation";
pub(crate) const TIME_OF_DAY: &str = "cputm utime erzet uzeit uhrzeit zeit heure hora time \
    timeofday";
/// Columns that say when something happened. Such a column suggests that the file is a log, and not
/// a table of permissions.
pub(crate) const EVENT_TIME: &str = "timestamp time datetime date ts at when eventtime changedat \
    udate cpudt";
/// Header words that suggest a log. Without them, a file with times and a role column may be taken
/// for a table of roles.
pub(crate) const EVENT_WORDS: &str = "action event operation";
/// Headers of an `until` column whose date is inclusive, so that the row still holds on that day.
pub(crate) const LAST_DAY: &str = "validto todat endda enddate to";
/// Columns that name the narrower purpose, in an export of `subpurpose`.
pub(crate) const SUBPURPOSE: &str = "iri purpose term concept";
/// Columns that name the part, in an export of `part_of`.
pub(crate) const PART: &str = "object field column part";
/// Columns that name the whole, in an export of `part_of`.
pub(crate) const WHOLE: &str = "parent partof category table";
pub(crate) const CONSENT_WORDS: &str = "consent consents consented optin choice";
/// Words that mark a column as naming who did a step, as in `Approved by`.
pub(crate) const DOER_WORDS: &str = "by von durch par por user username";
/// Header words for the person who did a step of a process, each with the name of that step.
pub(crate) const DOERS: [(&str, &str); 16] = [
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

/// Returns a header without its letter case, spacing and punctuation: `Case ID` gives `caseid`.
pub(crate) fn key(header: &str) -> String {
    header.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether a column's name is written as a JSONPath.
pub(super) fn is_json_path(name: &str) -> bool {
    name.starts_with("$.") || name.starts_with("$[")
}

/// Whether `path` leads into the object or list `outer`, as `author.login` leads into `author`.
pub(super) fn is_inside(path: &str, outer: &str) -> bool {
    path.split_at_checked(outer.len())
        .is_some_and(|(start, rest)| rest.starts_with('.') && start.eq_ignore_ascii_case(outer))
}

/// Whether a name matches a pattern, in which `*` is any text and `?` is any character. Letter case
/// is ignored, as it is on the systems that most exports come from.
pub(crate) fn matches(pattern: &str, name: &str) -> bool {
    WildMatch::new_case_insensitive(pattern).matches(name)
}

pub(crate) fn has(list: &str, entry: &str) -> bool {
    list.split_whitespace().any(|known| known == entry)
}

/// Splits a header into lower-case words at spaces and punctuation.
pub(super) fn split_at_punctuation(header: &str) -> impl Iterator<Item = String> {
    header
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
}

/// Splits a header into lower-case words at spaces, punctuation, capitals and digits. `approvedBy2`
/// has three words.
pub(crate) fn words(header: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut last = ' ';
    for c in header.chars() {
        if last.is_lowercase() && c.is_uppercase() || last.is_numeric() != c.is_numeric() {
            spaced.push(' ');
        }
        spaced.push(c);
        last = c;
    }
    split_at_punctuation(&spaced).collect()
}

/// Whether any of a header's [`words`] is in `list`.
pub(crate) fn has_word(header: &str, list: &str) -> bool {
    words(header).iter().any(|word| has(list, word))
}

/// Whether a header like `MFA status` or `Last login` describes a user's account. Such a column
/// looks like a status or a date, but does not say whether the row is in force.
pub(crate) fn is_off_topic(header: &str) -> bool {
    let key = key(header);
    has_word(header, "mfa password passwd pwd never")
        || ["lastlog", "lastsign", "lastused"].iter().any(|start| key.starts_with(start))
}

/// Whether a header suggests that its column holds dates or times.
pub(crate) fn suggests_time(header: &str) -> bool {
    let key = key(header);
    has_word(header, TIME.guess_words)
        || [TIME, FROM, UNTIL].iter().any(|field| has(field.guesses, &key))
        || ["dat", "date"].iter().any(|end| key.ends_with(end))
}
