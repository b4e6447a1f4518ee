// The definition of `authorized`, over the facts that hold at one time. It is written to be read,
// and the tests check the faster code in `src/datalog/derive` against it.
//
// `Name` is a string type that is `Copy`. `Rcp` has the permissions, and `Dcp` has the consents. A
// row that requires no relationship has "" in its relationship column.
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

    struct Given(Name, Name, Name);
    Given(x, o, p) <- Dcp(y, n, q), Object(y, x), Who(n, o), Purpose(q, p);

    struct Withheld(Name, Name, Name);
    Withheld(x, o, p) <- Withdrawn(y, n, q), Overlaps(y, x), Who(n, o), Akin(q, p);

    // Datalog has no "for all", so a task is authorized if none of its uses lacks a permission or a
    // consent.
    struct LacksPermission(Name, Name, Name);
    LacksPermission(s, t, o) <- Subject(s), Owner(o), Uses(t, a, x), !Granted(s, a, x, o);
    LacksPermission(s, t, o) <- Uses(t, a, x), Barred(s, a, x, o);

    struct LacksConsent(Name, Name, Name);
    LacksConsent(o, t, p) <- Owner(o), Task(t, p), Uses(t, _, x), !Given(x, o, p);
    LacksConsent(o, t, p) <- Uses(t, _, x), Withheld(x, o, p);

    @output
    struct Authorized(Name, Name, Name, Name);
    Authorized(o, t, o, p) <- OwnerTask(t, p), Owner(o), (!o.is_empty());
    Authorized(s, t, o, p) <-
        Task(t, p), !OwnerTask(t, p), Subject(s), Owner(o),
        !LacksPermission(s, t, o), !LacksConsent(o, t, p);
}
