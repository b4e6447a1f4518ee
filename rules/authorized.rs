// The definition of `authorized`, over the facts that hold at one time. It is written to be read,
// and the tests check the faster code in `src/datalog/derive` against it.
//
// `Name` is a string type that is `Copy`. `Rcp` has the permissions, and `Dcp` has the consents. A
// row that requires no relationship has "" in its relationship column.

/// A choice's `from`, and whether it is a no. So a later choice ranks higher, and a no wins a tie.
type Rank = (i64, bool);

crepe::crepe! {
    @input struct Rcp(Name, Name, Name, Name);        // subject, action, object, relationship
    @input struct Dcp(Name, Name, Name);              // object, owner, purpose
    @input struct Uses(Name, Name, Name);             // task, action, object
    @input struct HasRole(Name, Name);                // subject, role
    @input struct RoleInherits(Name, Name);           // role, parent
    @input struct RoleGrant(Name, Name, Name, Name);  // role, action, object, relationship
    @input struct PartOf(Name, Name);                 // object, parent
    @input struct Subpurpose(Name, Name);             // purpose, parent
    @input struct Forbidden(Name, Name, Name, Name);  // subject, action, object, relationship
    @input struct Withdrawn(Name, Name, Name);        // object, owner, purpose
    @input struct Choice(Name, Name, Name, Rank);     // object, owner, purpose, rank
    @input struct ActsFor(Name, Name);                // role, purpose
    @input struct Reserves(Name);                     // a purpose in `acts_for`, at any time
    @input struct Basis(Name, Name);                  // purpose, legal basis
    @input struct Alias(Name, Name);                  // account, subject
    @input struct Related(Name, Name, Name);          // subject, relationship, owner
    @input struct Subject(Name);                      // never an account
    @input struct Owner(Name);
    @input struct Task(Name, Name);                   // task, purpose
    @input struct OwnerTask(Name, Name);              // task, purpose

    // Is(name, person): a person's name stands for that person, and an account's name stands for
    // the subject who holds the account.
    struct Is(Name, Name);
    Is(s, s) <- Subject(s);
    Is(o, o) <- Owner(o), !Alias(o, _);
    Is(account, s) <- Alias(account, s);

    // Who, Action, Object and Purpose pair a name in a row with each thing that it covers. `*`
    // covers everything, an object covers its parts, and a purpose covers its subpurposes.
    struct Who(Name, Name);
    Who(name, s) <- Is(name, s);
    Who("*", s) <- Is(_, s);

    struct Action(Name, Name);
    Action(a, a) <- Uses(_, a, _);
    Action("*", a) <- Uses(_, a, _);

    struct Object(Name, Name);
    Object(x, x) <- Uses(_, _, x);
    Object(x, x) <- PartOf(x, _);
    Object("*", x) <- Uses(_, _, x);
    Object(whole, x) <- Object(y, x), PartOf(y, whole);

    struct Purpose(Name, Name);
    Purpose(p, p) <- Task(_, p);
    Purpose(p, p) <- Subpurpose(p, _);
    Purpose("*", p) <- Task(_, p);
    Purpose(parent, p) <- Purpose(q, p), Subpurpose(q, parent);

    // A prohibition covers ancestors as well as descendants, but not siblings. Overlaps pairs a
    // name in a prohibition with each object that it covers. Akin does the same for purposes.
    struct Overlaps(Name, Name);
    Overlaps(y, x) <- Object(y, x);
    Overlaps(y, x) <- Object(x, y);

    struct Akin(Name, Name);
    Akin(q, p) <- Purpose(q, p);
    Akin(q, p) <- Purpose(p, q);

    // Toward(s, r, o): a row of subject s that requires relationship r applies to owner o.
    struct Toward(Name, Name, Name);
    Toward(s, "", o) <- Subject(s), Owner(o);
    Toward(s, "self", s) <- Subject(s);
    Toward(s, r, o) <- Related(n, r, m), Is(n, s), Is(m, o);

    // Permissions come directly or through roles.
    struct Holds(Name, Name);
    Holds(s, role) <- HasRole(n, role), Is(n, s);
    Holds(s, parent) <- Holds(s, role), RoleInherits(role, parent);

    struct Grant(Name, Name, Name, Name);
    Grant(s, b, y, r) <- Rcp(n, b, y, r), Who(n, s);
    Grant(s, b, y, r) <- Holds(s, role), RoleGrant(role, b, y, r);

    struct Granted(Name, Name, Name, Name);
    Granted(s, a, x, o) <- Grant(s, b, y, r), Action(b, a), Object(y, x), Toward(s, r, o);

    struct Barred(Name, Name, Name, Name);
    Barred(s, a, x, o) <-
        Forbidden(n, b, y, r), Who(n, s), Action(b, a), Overlaps(y, x), Toward(s, r, o);

    // A purpose that `acts_for` reserves is only for those who hold one of its roles.
    struct Reserved(Name);
    Reserved(p) <- Reserves(q), Purpose(q, p);

    struct Claims(Name, Name);
    Claims(s, p) <- Holds(s, role), ActsFor(role, q), Purpose(q, p);

    // A yes covers what a consent would, and a no what a prohibition would. Of the choices that
    // cover a use, the one with the highest rank decides. With some bases, no choice counts.
    struct Exempt(Name);
    Exempt(p) <- Basis(p, b), (matches!(b, "contract" | "legal obligation" | "vital interests"));

    struct Covers(Name, Name, Name, Rank);
    Covers(x, o, p, r) <- Choice(y, n, q, r), (!r.1), Object(y, x), Is(n, o), Purpose(q, p);
    Covers(x, o, p, r) <- Choice(y, n, q, r), (r.1), Overlaps(y, x), Is(n, o), Akin(q, p);

    struct Outranked(Name, Name, Name, Rank);
    Outranked(x, o, p, r) <- Covers(x, o, p, r), Covers(x, o, p, higher), (higher > r);

    struct Decides(Name, Name, Name, bool);           // object, owner, purpose, whether it is a no
    Decides(x, o, p, r.1) <- Covers(x, o, p, r), !Outranked(x, o, p, r), !Exempt(p);

    struct Given(Name, Name, Name);
    Given(x, o, p) <- Decides(x, o, p, false);
    Given(x, o, p) <- Dcp(y, n, q), Object(y, x), Who(n, o), Purpose(q, p);

    struct Withheld(Name, Name, Name);
    Withheld(x, o, p) <- Decides(x, o, p, true);
    Withheld(x, o, p) <- Withdrawn(y, n, q), Overlaps(y, x), Who(n, o), Akin(q, p);

    // Datalog has no "for all", so a task is authorized if none of its uses lacks a permission or a
    // consent.
    struct LacksPermission(Name, Name, Name);
    LacksPermission(s, t, o) <- Subject(s), Owner(o), Uses(t, a, x), !Granted(s, a, x, o);
    LacksPermission(s, t, o) <- Uses(t, a, x), Barred(s, a, x, o);

    struct LacksConsent(Name, Name, Name);
    LacksConsent(o, t, p) <- Owner(o), Task(t, p), Uses(t, _, x), !Given(x, o, p);
    LacksConsent(o, t, p) <- Uses(t, _, x), Withheld(x, o, p);

    struct LacksClaim(Name, Name);
    LacksClaim(s, p) <- Subject(s), Reserved(p), !Claims(s, p);

    @output
    struct Authorized(Name, Name, Name, Name);
    Authorized(o, t, o, p) <- OwnerTask(t, p), Owner(o), (!o.is_empty());
    Authorized(s, t, o, p) <-
        Task(t, p), !OwnerTask(t, p), Subject(s), Owner(o),
        !LacksPermission(s, t, o), !LacksClaim(s, p), !LacksConsent(o, t, p);
}
