//! Schemas whose joins, tenants and kinds of link are known to the mapping alone.

use putback::Code;

use super::joins::replace;
use crate::support::{Store, on_both};

fn rename(old: &str, new: &str) -> String {
    format!(
        "DELETE {{ {old} ?p ?o . ?s ?q {old} }} INSERT {{ {new} ?p ?o . ?s ?q {new} }}
         WHERE {{ {{ {old} ?p ?o }} UNION {{ ?s ?q {old} }} }}"
    )
}

#[test]
fn a_rename_stays_within_the_tenant_that_a_join_passes_on() {
    on_both(|dialect| {
        for key in ["", ", FOREIGN KEY (t, tag) REFERENCES cow"] {
            let schema = format!(
                "CREATE TABLE cow (t int, tag text, note text, PRIMARY KEY (t, tag));
                 CREATE TABLE fact (t int NOT NULL, tag text NOT NULL, k text NOT NULL, v text NOT NULL{key});
                 INSERT INTO cow VALUES (1, 'b', 'x'), (2, 'b', 'y');
                 INSERT INTO fact VALUES (1, 'b', 'a', '1'), (1, 'b', 'c', '2'), (2, 'b', 'a', '3')"
            );
            let fact = |k: &str| {
                format!(
                    "\n  - from: \"(SELECT c.tag, v FROM cow c JOIN fact f ON f.t = c.t AND f.tag = c.tag WHERE c.t = 1 AND k = '{k}') q\"
    triples: ':cow{{q.tag}} :{k} {{q.v}} .'"
                )
            };
            let cows = "rules:\n  - { from: cow, where: cow.t = 1, triples: ':cow{cow.tag} a :Cow .' }";
            let store = Store::new(dialect, &schema, &format!("{cows}{}{}", fact("a"), fact("c")));
            store.update(&rename(":cowb", ":cowz"));
            assert_eq!(store.db.rows("SELECT * FROM cow"), ["1|z|x", "2|b|y"]);
            assert_eq!(store.db.rows("SELECT v, tag FROM fact"), ["1|z", "2|z", "3|b"]);
        }
    });
}

#[test]
fn a_fixed_tenant_in_a_join_stays_when_the_link_changes() {
    on_both(|dialect| {
        let schema =
            "CREATE TABLE queue (id int PRIMARY KEY, org int NOT NULL, name text NOT NULL, UNIQUE (org, name));
            CREATE TABLE job (org int, no int, queue int, PRIMARY KEY (org, no));
            INSERT INTO queue VALUES (1, 2, 'IT'), (2, 1, 'IT'), (3, 1, 'HR'); INSERT INTO job VALUES (1, 1, 3)";
        let mapping = "rules:
  - { from: job, where: job.org = 1, triples: ':job{job.no} a :Job .' }
  - from: (SELECT no, name FROM job j JOIN queue u ON u.id = j.queue AND u.org = j.org WHERE j.org = 1) q
    triples: ':job{q.no} :in {q.name} .'";
        let store = Store::new(dialect, schema, mapping);
        store.update(&replace(":job1 :in", "'HR'", "'IT'"));
        store.update("INSERT DATA { :job2 a :Job ; :in 'HR' }");
        assert_eq!(store.db.rows("SELECT * FROM job"), ["1|1|2", "1|2|3"]);
    });
}

#[test]
fn a_narrower_link_comes_and_goes_within_the_list_of_the_wider_one() {
    on_both(|dialect| {
        let schema = "CREATE TABLE p (id int PRIMARY KEY); INSERT INTO p VALUES (1), (2), (3);
            CREATE TABLE m (a int REFERENCES p, b int REFERENCES p, role text NOT NULL, PRIMARY KEY (a, b));
            INSERT INTO m VALUES (1, 2, 'admin'), (1, 3, 'plain')";
        let mapping = "rules:
  - { from: p, triples: ':p{p.id} a :P .' }
  - { from: m, where: \"m.role IN ('plain', 'admin')\", triples: ':p{m.a} :member :p{m.b} .' }
  - { from: m, where: \"m.role = 'admin'\", triples: ':p{m.a} :admin :p{m.b} .' }";
        let store = Store::new(dialect, schema, mapping);
        store.update(&replace(":p1 :admin", ":p2", ":p3"));
        assert_eq!(store.db.rows("SELECT * FROM m"), ["1|2|plain", "1|3|admin"]);
    });
}

#[test]
fn a_deleted_link_states_nothing_new_and_goes_with_its_resource() {
    on_both(|dialect| {
        let schema = "CREATE TABLE dish (id int PRIMARY KEY); INSERT INTO dish VALUES (1), (2);
            CREATE TABLE food (id int PRIMARY KEY, name text NOT NULL UNIQUE, nut int);
            CREATE TABLE uses (dish int, food int, must char(1) NOT NULL, PRIMARY KEY (dish, food));
            INSERT INTO food VALUES (1, 'egg', 0); INSERT INTO uses VALUES (1, 1, 'Y'), (2, 1, 'Y')";
        let using = |property: &str, test: &str| {
            let source = format!("(SELECT dish, name FROM uses JOIN food ON id = food WHERE {test}) q");
            format!("\n  - {{ from: \"{source}\", triples: ':d{{q.dish}} {property} .' }}")
        };
        let dishes = "rules:\n  - { from: dish, triples: ':d{dish.id} a :Dish .' }";
        let (needs, nutty) = (using(":needs {q.name}", "must = 'Y'"), using("a :Nutty", "nut = 1"));
        let store = Store::new(dialect, schema, &format!("{dishes}{needs}{}", using(":may {q.name}", "must = 'N'")));
        store.update("DELETE DATA { :d1 :needs 'egg' }");
        assert_eq!(store.db.rows("SELECT * FROM uses"), ["2|1|Y"]);
        let store = Store::new(dialect, schema, &format!("{dishes}{needs}{nutty}"));
        store.update("DELETE WHERE { :d2 ?p ?o }");
        assert_eq!(store.db.rows("SELECT * FROM uses"), ["1|1|Y"]);
    });
}

#[test]
fn a_value_that_other_rows_join_to_is_not_changed_under_them() {
    on_both(|dialect| {
        let schema = "CREATE TABLE who (id int PRIMARY KEY, name text NOT NULL UNIQUE);
            CREATE TABLE work (id int PRIMARY KEY, maker text);
            INSERT INTO who VALUES (1, 'Ra'), (2, 'Ro'); INSERT INTO work VALUES (1, 'Ra')";
        let mapping = "rules:
  - { from: who, triples: ':who{who.id} a :Who ; :name {who.name} .' }
  - { from: '(SELECT work.id, who.id AS who FROM work JOIN who ON name = maker) q', triples: ':w{q.id} :by :who{q.who} .' }";
        let store = Store::new(dialect, schema, mapping);
        store.refused(&replace(":who1 :name", "'Ra'", "'Re'"), Code::SideEffect);
        store.update(&replace(":who2 :name", "'Ro'", "'Ru'"));
        assert_eq!(store.db.rows("SELECT * FROM who"), ["1|Ra", "2|Ru"]);
    });
}

#[test]
fn a_narrower_link_leaves_the_wider_one_that_points_the_other_way() {
    on_both(|dialect| {
        let schema = "CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE job (id int PRIMARY KEY);
            CREATE TABLE crew (job int NOT NULL REFERENCES job, p int NOT NULL REFERENCES p, leads int NOT NULL DEFAULT 0);
            INSERT INTO p VALUES (1), (2); INSERT INTO job VALUES (7); INSERT INTO crew VALUES (7, 1, 1), (7, 2, 0)";
        let mapping = "rules:
  - { from: p, triples: ':p{p.id} a :P .' }
  - { from: job, triples: ':job{job.id} a :Job .' }
  - { from: crew, triples: ':p{crew.p} :on :job{crew.job} .' }
  - { from: crew, where: crew.leads = 1, triples: ':job{crew.job} :lead :p{crew.p} .' }";
        let store = Store::new(dialect, schema, mapping);
        store.update(&replace(":job7 :lead", ":p1", ":p2"));
        assert_eq!(store.db.rows("SELECT * FROM crew"), ["7|1|0", "7|2|1"]);
    });
}

#[test]
fn a_class_takes_no_row_of_another_tenant() {
    on_both(|dialect| {
        let schema = "CREATE TABLE deal (id int PRIMARY KEY, org int NOT NULL); INSERT INTO deal VALUES (2, 2);
            CREATE TABLE firm (id int PRIMARY KEY, org int NOT NULL)";
        let mapping = "rules:
  - { from: deal, where: deal.org = 1, triples: ':deal{deal.id} a :Deal .' }
  - { from: firm, where: firm.org = 1, triples: ':firm{firm.id} a :Firm .' }";
        let store = Store::new(dialect, schema, mapping);
        store.refused("INSERT DATA { :deal2 a :Deal }", Code::Conflict);
        store.update("INSERT DATA { :deal3 a :Deal }");
        assert_eq!(store.db.rows("SELECT * FROM deal"), ["2|2", "3|1"]);
    });
}

#[test]
fn a_rename_takes_along_the_history_that_a_class_only_tests() {
    on_both(|dialect| {
        let schema = "CREATE TABLE sample (bar text PRIMARY KEY, note text); INSERT INTO sample VALUES ('a', 'n');
            CREATE TABLE result (id int PRIMARY KEY, bar text NOT NULL, ph int NOT NULL, latest text NOT NULL);
            INSERT INTO result VALUES (1, 'a', 6, 'N'), (2, 'a', 7, 'Y')";
        let mapping = "rules:
  - { from: sample, triples: ':s{sample.bar} a :Sample .' }
  - { from: result, where: \"result.latest = 'Y'\", triples: ':s{result.bar} :ph {result.ph} .' }
  - { from: result, where: \"result.latest = 'Y' AND result.ph < 7\", triples: ':s{result.bar} a :Acid .' }";
        let store = Store::new(dialect, schema, mapping);
        store.update(&rename(":sa", ":sz"));
        assert_eq!(store.db.rows("SELECT id, bar FROM result"), ["1|z", "2|z"]);
    });
}

#[test]
fn a_row_stays_while_a_class_above_or_below_the_deleted_one_does() {
    on_both(|dialect| {
        let schema = "CREATE TABLE item (id int PRIMARY KEY, slug text NOT NULL UNIQUE, gone date, kind text);
            CREATE TABLE person (item_id int PRIMARY KEY);
            INSERT INTO item VALUES (1, 'a', NULL, NULL); INSERT INTO person VALUES (1)";
        for (shown, deleted) in [("1 = 1", ":Item"), ("gone IS NULL", ":Person")] {
            let mapping = format!(
                "rules:
  - {{ from: '(SELECT * FROM item WHERE {shown}) q', triples: ':i{{q.slug}} a :Item ; :slug {{q.slug}} ; :kind {{q.kind}} .' }}
  - {{ from: '(SELECT slug FROM item JOIN person ON item_id = id WHERE {shown}) q', triples: ':i{{q.slug}} a :Person .' }}"
            );
            let store = Store::new(dialect, schema, &mapping);
            store.refused(&format!("DELETE DATA {{ :ia a {deleted} ; :slug 'a' }}"), Code::SideEffect);
            store.update("DELETE WHERE { :ia ?p ?o }");
            assert!(store.db.rows("SELECT id FROM item UNION ALL SELECT item_id FROM person").is_empty());
        }
    });
}

#[test]
fn a_row_stays_while_a_class_rests_on_one_of_its_links() {
    on_both(|dialect| {
        let schema = "CREATE TABLE p (id int PRIMARY KEY, slug text NOT NULL UNIQUE); INSERT INTO p VALUES (1, 'a');
            CREATE TABLE member (p int, club int, PRIMARY KEY (p, club)); INSERT INTO member VALUES (1, 7)";
        let mapping = "rules:
  - { from: p, triples: ':p{p.slug} a :P .' }
  - { from: '(SELECT slug FROM p JOIN member m ON m.p = p.id WHERE club = 7) q', triples: ':p{q.slug} a :Rower .' }";
        let store = Store::new(dialect, schema, mapping);
        store.refused("DELETE DATA { :pa a :P }", Code::SideEffect);
        store.update("DELETE WHERE { :pa ?p ?o }");
        assert!(store.db.rows("SELECT id FROM p UNION ALL SELECT p FROM member").is_empty());
    });
}
