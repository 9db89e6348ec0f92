//! Writing values that a rule reaches through joins, and rows that it finds by something other than their key.

use putback::Code;

use crate::support::{Dialect, Store, on_both};

/// In `schema`, `SERIAL` is a primary key that the database generates. Each rule is its FROM, its WHERE and its triples.
pub fn store(dialect: Dialect, schema: &str, rules: &[[&str; 3]]) -> Store {
    let key = if dialect == Dialect::Postgres { "serial PRIMARY KEY" } else { "INTEGER PRIMARY KEY" };
    let rule = |[from, condition, triples]: &[&str; 3]| {
        let condition = if condition.is_empty() { String::new() } else { format!("where: \"{condition}\", ") };
        format!("\n  - {{ from: \"{from}\", {condition}triples: \"{triples} .\" }}")
    };
    let rules: String = rules.iter().map(rule).collect();
    Store::new(dialect, &schema.replace("SERIAL", key), &format!("rules:{rules}"))
}

pub fn replace(subject_and_property: &str, old: &str, new: &str) -> String {
    format!("DELETE DATA {{ {subject_and_property} {old} }} ; INSERT DATA {{ {subject_and_property} {new} }}")
}

#[test]
fn a_stored_row_keeps_its_generated_key_when_its_table_is_looked_up() {
    on_both(|dialect| {
        let schema = "CREATE TABLE dept (id SERIAL, code text NOT NULL UNIQUE, parent int REFERENCES dept);
            INSERT INTO dept (code, parent) VALUES ('OPS', NULL), ('LAB', 1), ('HR', 1)";
        let rules = [
            ["dept d", "", ":d{d.code} a :Dept"],
            ["dept d, dept p", "d.parent = p.id", ":d{d.code} :parent :d{p.code}"],
        ];
        let store = store(dialect, schema, &rules);
        store.update(&replace(":dLAB :parent", ":dOPS", ":dHR"));
        assert_eq!(store.db.rows("SELECT * FROM dept"), ["1|OPS|∅", "2|LAB|3", "3|HR|1"]);
        let error = store.refused(&replace(":dLAB :parent", ":dHR", ":dTYPO"), Code::MissingValue);
        assert!(error.hint.unwrap().contains("exists in dept"));
        store.update(&replace(":dLAB :parent", ":dHR", ":dNEW . :dNEW a :Dept"));
        assert_eq!(store.db.rows("SELECT d.id FROM dept d, dept p WHERE d.parent = p.id AND p.code = 'NEW'"), ["2"]);
    });
}

#[test]
fn new_rows_may_refer_to_each_other_by_natural_keys() {
    let schema = "CREATE TABLE dept (id SERIAL, code text NOT NULL UNIQUE, head int);
        CREATE TABLE emp (id int PRIMARY KEY, dept int REFERENCES dept); ALTER TABLE dept ADD FOREIGN KEY (head) REFERENCES emp";
    let rules = [
        ["dept d", "", ":d{d.code} a :Dept ; :head :e{d.head}"],
        ["emp e", "", ":e{e.id} a :Emp"],
        ["emp e, dept d", "d.id = e.dept", ":e{e.id} :dept :d{d.code}"],
    ];
    let store = store(Dialect::Postgres, schema, &rules);
    store.update("INSERT DATA { :e9 a :Emp ; :dept :dNEW . :dNEW a :Dept ; :head :e9 }");
    assert_eq!(store.db.rows("SELECT * FROM dept, emp"), ["1|NEW|9|9|1"]);
}

#[test]
fn a_subject_that_is_no_key_reaches_only_the_rows_that_meet_the_condition() {
    let conditions = ["j.stop IS NULL", "j.state <> 'done'", "NOT EXISTS (SELECT 1 FROM ended x WHERE x.job = j.id)"];
    on_both(|dialect| {
        for condition in conditions {
            let schema = "CREATE TABLE job (id int PRIMARY KEY, emp int, title text, stop int, state text);
                CREATE TABLE ended (job int); INSERT INTO ended VALUES (1);
                INSERT INTO job VALUES (1, 1, 'Dev', 2020, 'done'), (2, 1, 'Boss', NULL, 'open')";
            let rules = [["job j", "", ":job{j.id} a :Job"], ["job j", condition, ":e{j.emp} :current {j.title}"]];
            let store = store(dialect, schema, &rules);
            store.update_with(&replace(":e1 :current", "'Boss'", "'CEO'"), "side-effects=none");
            store.update_with("INSERT DATA { :e1 :current 'Chair' }", "on-conflict=brave");
            assert_eq!(store.db.rows("SELECT id, title FROM job"), ["1|Dev", "2|Chair"]);
        }
    });
}

#[test]
fn a_value_two_joins_away_changes_the_last_link() {
    on_both(|dialect| {
        let schema = "CREATE TABLE city (id int PRIMARY KEY, name text NOT NULL);
            CREATE TABLE addr (id int PRIMARY KEY, street text, city int REFERENCES city);
            CREATE TABLE cust (id int PRIMARY KEY, addr int REFERENCES addr);
            INSERT INTO city VALUES (1, 'Oslo'), (2, 'Lund'); INSERT INTO addr VALUES (1, 'A', 1), (2, 'B', 2);
            INSERT INTO cust VALUES (1, 1), (2, 2), (3, 2)";
        let rules = [
            ["cust c, addr a", "a.id = c.addr", ":c{c.id} :street {a.street}"],
            ["cust c, addr a, city y", "a.id = c.addr AND y.id = a.city", ":c{c.id} :city {y.name}"],
        ];
        let store = store(dialect, schema, &rules);
        let links = || store.db.rows("SELECT c.id, a.id, a.city FROM cust c, addr a WHERE c.addr = a.id");
        store.update(&replace(":c1 :city", "'Oslo'", "'Lund'"));
        assert_eq!(links(), ["1|1|2", "2|2|2", "3|2|2"]);
        store.refused(&replace(":c2 :city", "'Lund'", "'Oslo'"), Code::SideEffect);
        store.update("DELETE DATA { :c1 :city 'Lund' }");
        assert_eq!(links()[0], "1|1|∅");
        store.update("INSERT DATA { :c1 :city 'Oslo' }");
        assert_eq!(links()[0], "1|1|1");
    });
}

fn films(dialect: Dialect, link_key: &str) -> Store {
    let schema = format!(
        "CREATE TABLE genre (id int PRIMARY KEY, name text NOT NULL UNIQUE); CREATE TABLE lang (id int PRIMARY KEY, name text);
         CREATE TABLE film (id int PRIMARY KEY, lang int REFERENCES lang);
         CREATE TABLE film_genre (film int NOT NULL REFERENCES film, genre int NOT NULL REFERENCES genre, {link_key});
         INSERT INTO lang VALUES (1, 'en'), (2, 'fr'); INSERT INTO film VALUES (1, 1), (2, 1), (3, 2);
         INSERT INTO genre VALUES (1, 'Action'), (2, 'Drama'), (3, 'Kids');
         INSERT INTO film_genre (film, genre) VALUES (1, 1), (2, 1), (2, 2), (3, 3)"
    );
    let rules = [
        ["film f", "", ":f{f.id} a :Film"],
        ["film_genre x, genre g", "x.genre = g.id", ":f{x.film} :genre {g.name}"],
        ["film f, lang l", "f.lang = l.id", ":f{f.id} :lang {l.name}"],
    ];
    store(dialect, &schema, &rules)
}

#[test]
fn a_value_behind_a_link_table_comes_and_goes_with_its_link() {
    on_both(|dialect| {
        for link_key in ["PRIMARY KEY (film, genre)", "id SERIAL"] {
            let store = films(dialect, link_key);
            store.refused(&replace(":f1 :genre", "'Action'", "'Fights'"), Code::MissingValue);
            store.refused("INSERT DATA { :f1 :genre 'Fights' }", Code::MissingValue);
            store.update("DELETE { ?f :genre 'Action' } INSERT { ?f :genre 'Fights' } WHERE { ?f :genre 'Action' }");
            store.update(&replace(":f3 :genre", "'Kids'", "'Drama'"));
            store.update("DELETE DATA { :f2 :genre 'Fights' }");
            store.update("DELETE WHERE { :f1 ?p ?o }");
            assert_eq!(store.db.rows("SELECT film, genre FROM film_genre"), ["2|2", "3|2"]);
            assert_eq!(store.db.rows("SELECT * FROM genre"), ["1|Fights", "2|Drama", "3|Kids"]);
        }
    });
}

#[test]
fn deleting_a_looked_up_name_leaves_the_lookup_table_alone() {
    on_both(|dialect| {
        let store = films(dialect, "PRIMARY KEY (film, genre)");
        store.refused(&replace(":f3 :lang", "'fr'", "'fra'"), Code::MissingValue);
        store.update("DELETE { ?f :lang 'fr' } INSERT { ?f :lang 'fra' } WHERE { ?f :lang 'fr' }");
        store.update("DELETE DATA { :f1 :lang 'en' . :f3 :lang 'fra' }");
        assert_eq!(store.db.rows("SELECT * FROM film"), ["1|∅", "2|1", "3|∅"]);
        assert_eq!(store.db.rows("SELECT * FROM lang"), ["1|en", "2|fra"]);
    });
}

#[test]
fn a_row_goes_with_all_its_triples_when_its_class_rests_on_required_columns() {
    on_both(|dialect| {
        let schema = "CREATE TABLE post (id int PRIMARY KEY, kind text NOT NULL, status text NOT NULL);
            INSERT INTO post VALUES (3, 'page', 'live')";
        let rules = [
            ["post p", "p.status <> 'trash'", ":p{p.id} :status {p.status}"],
            ["post p", "p.status <> 'trash' AND p.kind = 'page'", ":p{p.id} a :Page"],
        ];
        let store = store(dialect, schema, &rules);
        store.refused("DELETE DATA { :p3 a :Page }", Code::SideEffect);
        store.update("DELETE WHERE { :p3 ?p ?o }");
        assert_eq!(store.db.rows("SELECT count(*) FROM post"), ["0"]);
    });
}

#[test]
fn a_cast_does_not_run_on_the_rows_of_other_keys() {
    let schema = "CREATE TABLE meta (id serial PRIMARY KEY, post int, k text, v text);
        INSERT INTO meta (post, k, v) VALUES (6, 'stock', '5'), (6, 'featured', 'yes'), (6, NULL, 'no')";
    let mapping = "rules:
      - { from: meta m, where: m.k = 'stock', values: { n: { sql: CAST(m.v AS integer) } }, triples: ':p{m.post} :stock ?n .' }
      - { from: meta m, where: m.k = 'featured' AND m.v = 'yes', triples: ':p{m.post} a :Featured .' }";
    let store = Store::new(Dialect::Postgres, schema, mapping);
    store.update("DELETE WHERE { :p6 ?p ?o }");
    assert_eq!(store.db.rows("SELECT v FROM meta"), ["no"]);
}

#[test]
fn a_value_that_is_inserted_again_frees_no_column() {
    on_both(|dialect| {
        let schema =
            "CREATE TABLE c (id int PRIMARY KEY, a text, b text); INSERT INTO c VALUES (1, '1', '2'), (2, NULL, '3')";
        let store = store(dialect, schema, &[["c", "", ":c{c.id} a :C ; :tel {c.a}, {c.b}"]]);
        store.update("DELETE WHERE { :c1 :tel ?t } ; INSERT DATA { :c1 :tel '2', '7' }");
        assert_eq!(store.db.rows("SELECT a, b FROM c WHERE id = 1"), ["7|2"]);
    });
}

#[test]
fn a_subject_that_moves_to_another_parent_leaves_the_old_one_alone() {
    on_both(|dialect| {
        let schema = "CREATE TABLE land (id int PRIMARY KEY, name text NOT NULL UNIQUE);
            CREATE TABLE cust (id int PRIMARY KEY, land int REFERENCES land);
            CREATE TABLE sale (id int PRIMARY KEY, cust int REFERENCES cust);
            INSERT INTO land VALUES (1, 'FR'), (2, 'US'); INSERT INTO cust VALUES (1, 1), (2, 2); INSERT INTO sale VALUES (1, 1)";
        let rules = [
            ["sale s", "", ":s{s.id} a :Sale ; :by :c{s.cust}"],
            ["sale s, cust c, land l", "s.cust = c.id AND c.land = l.id", ":s{s.id} :land {l.name}"],
        ];
        let store = store(dialect, schema, &rules);
        assert_eq!(store.update(&replace(":s1 :by", ":c1 ; :land 'FR'", ":c2 ; :land 'US'")).changes(), 1);
        assert_eq!(store.db.rows("SELECT * FROM cust"), ["1|1", "2|2"]);
    });
}

#[test]
fn a_unique_link_as_subject_is_written_and_the_key_is_not() {
    let by_join = ["emp e, laptop l", "l.holder = e.id", ":e{e.login} :has :l{l.serial}"];
    on_both(|dialect| {
        for link in [["laptop l", "", ":e{l.holder} :has :l{l.serial}"], by_join] {
            let schema = "CREATE TABLE emp (id int PRIMARY KEY, login int NOT NULL UNIQUE);
                CREATE TABLE laptop (id int PRIMARY KEY, serial text UNIQUE, holder int UNIQUE REFERENCES emp);
                INSERT INTO emp VALUES (1, 1), (2, 2); INSERT INTO laptop VALUES (1, 'A', 1), (2, 'B', NULL), (3, 'C', 2)";
            let store = store(dialect, schema, &[["laptop l", "", ":l{l.serial} a :Laptop"], link]);
            store.update(&replace(":e1 :has", ":lA", ":lB"));
            store.update("DELETE DATA { :e2 :has :lC }");
            assert_eq!(store.db.rows("SELECT * FROM laptop"), ["1|A|∅", "2|B|1", "3|C|∅"]);
        }
    });
}

#[test]
fn a_link_within_a_tenant_comes_and_goes_without_the_tenant() {
    on_both(|dialect| {
        let schema = "CREATE TABLE cat (t int, id int, slug text NOT NULL, PRIMARY KEY (t, id), UNIQUE (t, slug));
            CREATE TABLE doc (id int PRIMARY KEY, t int, cat int, FOREIGN KEY (t, cat) REFERENCES cat);
            CREATE TABLE item (t int, id int, cat int, PRIMARY KEY (t, id), FOREIGN KEY (t, cat) REFERENCES cat);
            INSERT INTO cat VALUES (1, 1, 'a'), (1, 2, 'b'), (2, 1, 'b'); INSERT INTO doc VALUES (1, 1, 1);
            INSERT INTO item VALUES (1, 1, 1), (1, 2, NULL)";
        let rules = [
            ["doc d", "", ":d{d.id} a :Doc ; :tenant {d.t}"],
            ["doc d, cat c", "d.t = c.t AND d.cat = c.id", ":d{d.id} :cat :c{c.t}_{c.slug}"],
            ["item i", "", ":i{i.t}_{i.id} a :Item"],
            ["item i, cat c", "i.t = c.t AND i.cat = c.id", ":i{i.t}_{i.id} :cat :c{c.t}_{c.slug} ; :slug {c.slug}"],
        ];
        let store = store(dialect, schema, &rules);
        store.update("DELETE DATA { :d1 :cat :c1_a . :i1_1 :cat :c1_a } ; INSERT DATA { :i1_2 :slug 'b' }");
        assert_eq!(store.db.rows("SELECT * FROM doc"), ["1|1|∅"]);
        assert_eq!(store.db.rows("SELECT * FROM item"), ["1|1|∅", "1|2|2"]);
    });
}

#[test]
fn a_polymorphic_link_takes_the_rule_that_has_its_target() {
    on_both(|dialect| {
        let schema = "CREATE TABLE party (id int PRIMARY KEY, code text NOT NULL UNIQUE);
            CREATE TABLE person (id int PRIMARY KEY REFERENCES party); CREATE TABLE org (id int PRIMARY KEY REFERENCES party);
            CREATE TABLE note (id int PRIMARY KEY, kind text NOT NULL, about int NOT NULL);
            CREATE TABLE tag (owner int, word text, PRIMARY KEY (owner, word));
            INSERT INTO party VALUES (1, 'ann'), (2, 'acme'); INSERT INTO person VALUES (1); INSERT INTO org VALUES (2);
            INSERT INTO note VALUES (1, 'P', 1); INSERT INTO tag VALUES (1, 't')";
        let about = ":n{n.id} :about :x{p.code}";
        let rules = [
            ["party p, person e, note n", "e.id = p.id AND n.kind = 'P' AND n.about = e.id", about],
            ["party p, org e, note n", "e.id = p.id AND n.kind = 'O' AND n.about = e.id", about],
            ["party p, person e, tag t", "e.id = p.id AND t.owner = e.id", ":x{p.code} :tag {t.word}"],
        ];
        let store = store(dialect, schema, &rules);
        store.update(&replace(":n1 :about", ":xann", ":xacme"));
        store.update("DELETE DATA { :xann :tag 't' }");
        assert_eq!(store.db.rows("SELECT *, (SELECT count(*) FROM tag) FROM note, person"), ["1|O|2|1|0"]);
    });
}

#[test]
fn an_iri_whose_key_spans_a_join_is_linked_to_and_never_renamed() {
    on_both(|dialect| {
        let schema = "CREATE TABLE land (id int PRIMARY KEY, iso text NOT NULL UNIQUE);
            CREATE TABLE city (id int PRIMARY KEY, land int NOT NULL REFERENCES land, name text NOT NULL, UNIQUE (land, name));
            CREATE TABLE shop (id int PRIMARY KEY, city int REFERENCES city);
            INSERT INTO land VALUES (1, 'FR'), (2, 'US'); INSERT INTO city VALUES (1, 1, 'Paris'), (2, 2, 'Paris');
            INSERT INTO shop VALUES (1, 1)";
        let rules = [
            ["shop s", "", ":s{s.id} a :Shop"],
            ["shop s, city c, land l", "s.city = c.id AND c.land = l.id", ":s{s.id} :in <http://e/{l.iso}/{c.name}>"],
        ];
        let store = store(dialect, schema, &rules);
        store.refused(&replace(":s1 :in", "<http://e/FR/Paris>", "<http://e/FR/Lyon>"), Code::MissingValue);
        store.update(&replace(":s1 :in", "<http://e/FR/Paris>", "<http://e/US/Paris>"));
        assert_eq!(store.db.rows("SELECT * FROM shop"), ["1|2"]);
    });
}

#[test]
fn a_detail_row_with_several_properties_is_updated_in_place() {
    on_both(|dialect| {
        let schema = "CREATE TABLE post (id SERIAL, emp int NOT NULL, dept text, pay int, stop int, note text);
            INSERT INTO post (emp, dept, pay, stop, note) VALUES (1, 'Y', 20, 2020, 'old'), (1, 'X', 20, NULL, 'kept')";
        let store = store(dialect, schema, &[["post p", "p.stop IS NULL", ":e{p.emp} :dept {p.dept} ; :pay {p.pay}"]]);
        store.update("DELETE { ?e :pay ?old } INSERT { ?e :pay ?new } WHERE { ?e :pay ?old BIND(?old + 5 AS ?new) }");
        store.update(&replace(":e1 :dept", "'X' ; :pay 25", "'Z' ; :pay 30"));
        assert_eq!(store.db.rows("SELECT * FROM post"), ["1|1|Y|20|2020|old", "2|1|Z|30|∅|kept"]);
        store.update(&replace(":e1 :pay", "30", "1, 2"));
        assert_eq!(store.select("SELECT ?pay { :e1 :pay ?pay }"), ["1", "2"]);
    });
}

#[test]
fn a_class_that_only_tests_joined_rows_destroys_nothing_when_it_is_deleted() {
    on_both(|dialect| {
        let schema = "CREATE TABLE state (id int PRIMARY KEY, code text NOT NULL, open boolean NOT NULL);
            CREATE TABLE usr (id int PRIMARY KEY);
            CREATE TABLE task (id int PRIMARY KEY, who int REFERENCES usr ON DELETE SET NULL, state int REFERENCES state, due int);
            INSERT INTO state VALUES (1, 'new', true); INSERT INTO usr VALUES (1); INSERT INTO task VALUES (1, 1, 1, 9)";
        let rules = [
            ["task t", "", ":t{t.id} a :Task"],
            ["task t, state s", "t.state = s.id", ":t{t.id} :state {s.code}"],
            ["task t, state s", "t.state = s.id AND s.open", ":t{t.id} a :Open"],
            ["usr u", "", ":u{u.id} a :User"],
            ["usr u", "EXISTS (SELECT 1 FROM task t WHERE t.who + 0 = u.id)", ":u{u.id} a :Busy"],
        ];
        let store = store(dialect, schema, &rules);
        store.refused("DELETE DATA { :t1 a :Open }", Code::SideEffect);
        store.refused_with("DELETE DATA { :u1 a :Busy }", "side-effects=any", Code::ReadOnly);
        store.update("DELETE DATA { :t1 :state 'new' }");
        assert_eq!(store.db.rows("SELECT * FROM task"), ["1|1|∅|9"]);
    });
}

#[test]
fn everything_can_be_deleted_where_subjects_are_named_through_joins() {
    on_both(|dialect| {
        let schema = "CREATE TABLE dept (id int PRIMARY KEY, code text NOT NULL UNIQUE);
            CREATE TABLE job (id int PRIMARY KEY, dept int NOT NULL REFERENCES dept, num int NOT NULL, UNIQUE (dept, num));
            CREATE TABLE crew (id int PRIMARY KEY, emp int NOT NULL, job int NOT NULL REFERENCES job ON DELETE CASCADE, role text,
              UNIQUE (emp, job));
            INSERT INTO dept VALUES (1, 'A'); INSERT INTO job VALUES (1, 1, 1); INSERT INTO crew VALUES (1, 1, 1, 'lead')";
        let crew = ":e{c.emp} :on :j{d.code}-{j.num} . :c{c.emp}-{d.code}-{j.num} :role {c.role}";
        let rules = [
            ["dept d", "", ":d{d.code} a :Dept"],
            ["job j, dept d", "j.dept = d.id", ":j{d.code}-{j.num} a :Job"],
            ["crew c, job j, dept d", "c.job = j.id AND j.dept = d.id", crew],
        ];
        assert_eq!(store(dialect, schema, &rules).update("DELETE WHERE { ?s ?p ?o }").changes(), 3);
    });
}

#[test]
fn a_looked_up_row_is_shared_through_any_rule() {
    on_both(|dialect| {
        let schema = "CREATE TABLE city (id int PRIMARY KEY, name text NOT NULL);
            CREATE TABLE trip (id int PRIMARY KEY, src int REFERENCES city, dest int REFERENCES city);
            INSERT INTO city VALUES (1, 'Oslo'); INSERT INTO trip VALUES (1, NULL, 1), (2, 1, NULL)";
        let rules = [
            ["trip t, city c", "t.src = c.id", ":t{t.id} :from {c.name}"],
            ["trip t, city c", "t.dest = c.id", ":t{t.id} :to {c.name} ; :label {c.name}"],
        ];
        let store = store(dialect, schema, &rules);
        store.refused("DELETE { ?t :to 'Oslo' } INSERT { ?t :to 'Rome' } WHERE { ?t :to 'Oslo' }", Code::MissingValue);
        let both = replace(":t1 :to", "'Oslo' . :t2 :from 'Oslo'", "'Rome' . :t2 :from 'Rome'");
        store.refused(&both, Code::MissingValue);
        store.update_with(&both, "side-effects=any");
        assert_eq!(store.db.rows("SELECT * FROM city"), ["1|Rome"]);
    });
}

#[test]
fn a_row_that_the_request_brings_under_a_condition_is_reached_too() {
    on_both(|dialect| {
        let schema = "CREATE TABLE sale (id SERIAL, cust int, amount int, label text);
            INSERT INTO sale (cust, amount) VALUES (1, 5), (1, 6)";
        let rules =
            [["sale s", "", ":s{s.id} :amount {s.amount}"], ["sale s", "s.amount > 100", ":c{s.cust} :big {s.label}"]];
        let store = store(dialect, schema, &rules);
        store.update(&replace(":s1 :amount", "5", "200 . :c1 :big 'z'"));
        assert_eq!(store.db.rows("SELECT * FROM sale"), ["1|1|200|z", "2|1|6|∅"]);
    });
}

#[test]
fn a_shortcut_neither_moves_a_resource_on_its_way_nor_unlinks_for_one_attribute() {
    on_both(|dialect| {
        let schema = "CREATE TABLE firm (id int PRIMARY KEY, name text NOT NULL);
            CREATE TABLE team (id int PRIMARY KEY, firm int REFERENCES firm, name text NOT NULL, fax text);
            CREATE TABLE emp (id int PRIMARY KEY, team int REFERENCES team);
            CREATE TABLE guest (emp int, team int REFERENCES team, PRIMARY KEY (emp, team));
            INSERT INTO firm VALUES (1, 'X'), (2, 'Y'); INSERT INTO team VALUES (1, 1, 'A', '5');
            INSERT INTO emp VALUES (1, 1); INSERT INTO guest VALUES (2, 1)";
        let rules = [
            ["team t", "", ":t{t.id} :of :f{t.firm}"],
            ["emp e, team t, firm f", "t.id = e.team AND f.id = t.firm", ":e{e.id} :firm {f.name}"],
            ["guest g, team t", "t.id = g.team", ":e{g.emp} :visits {t.name} ; :fax {t.fax}"],
        ];
        let store = store(dialect, schema, &rules);
        store.refused(&replace(":e1 :firm", "'X'", "'Y'"), Code::MissingValue);
        store.refused("DELETE DATA { :e2 :fax '5' }", Code::SideEffect);
        store.update_with("DELETE DATA { :e2 :fax '5' }", "side-effects=any");
        assert_eq!(store.db.rows("SELECT * FROM guest, team"), ["2|1|1|1|A|∅"]);
    });
}
