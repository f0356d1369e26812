import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.time.OffsetDateTime;
import java.util.Arrays;
import java.util.List;

/** The JDBC driver against the server that the PG* variables name. */
public class JdbcClient {
    static Connection connect(String user, String password, String sslMode) throws SQLException {
        var url = "jdbc:postgresql://%s:%s/postgres?sslmode=%s&sslrootcert=%s".formatted(
                System.getenv("PGHOST"), System.getenv("PGPORT"), sslMode, System.getenv("PGSSLROOTCERT"));
        return DriverManager.getConnection(url, user, password);
    }

    static void expect(Object expected, Object found) {
        if (!expected.equals(found)) {
            throw new AssertionError("expected " + expected + ", found " + found);
        }
    }

    public static void main(String[] arguments) throws SQLException {
        try (var root = connect("postgres", System.getenv("PGPASSWORD"), "disable")) {
            root.setAutoCommit(false);
            var batch = root.createStatement();
            batch.addBatch("CREATE USER bob PASSWORD 'secret' CONNECTION LIMIT 4 VALID UNTIL '2999-01-01'");
            batch.addBatch("CREATE TABLE invoices (id integer)");
            batch.addBatch("GRANT SELECT ON invoices TO bob");
            batch.executeBatch();
            root.commit();

            var query = root.prepareStatement("SELECT rolname, rolcanlogin, rolconnlimit, rolvaliduntil,"
                    + " ARRAY[rolname::text] FROM pg_roles WHERE rolname = ? AND rolconnlimit < ?");
            query.setFetchSize(1);
            // From the fifth run on, the driver prepares it under a name and asks for binary values.
            for (int run = 0; run < 8; run++) {
                query.setString(1, "bob");
                query.setInt(2, 5);
                var rows = query.executeQuery();
                expect(true, rows.next());
                expect(List.of("bob", true, 4), List.of(rows.getObject(1), rows.getObject(2), rows.getObject(3)));
                expect(OffsetDateTime.parse("2999-01-01T00:00Z"), rows.getObject(4, OffsetDateTime.class));
                expect(List.of("bob"), Arrays.asList((Object[]) rows.getArray(5).getArray()));
                expect(false, rows.next());
            }
            root.commit();
        }
        try (var bob = connect("bob", "secret", "verify-full")) {
            expect(true, bob.isValid(5));
            expect(false, bob.createStatement().executeQuery("SELECT id FROM invoices").next());
            var delete = bob.prepareStatement("DELETE FROM invoices WHERE id = ?");
            delete.setLong(1, 7);
            try {
                expect("a refusal", delete.executeUpdate());
            } catch (SQLException refusal) {
                expect("42501", refusal.getSQLState());
            }
        }
        System.out.println("JDBC: ok");
    }
}
