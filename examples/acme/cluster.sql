--
-- PostgreSQL database cluster dump
--

\restrict vY1Nkg8D8epyopewrWssOYV2b30ZPq759OdVxuRzSvLYhe3a8i9GNTLekXW7BrU

SET default_transaction_read_only = off;

SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;

--
-- Roles
--

CREATE ROLE alice;
ALTER ROLE alice WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB LOGIN NOREPLICATION NOBYPASSRLS;
CREATE ROLE analysts;
ALTER ROLE analysts WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB NOLOGIN NOREPLICATION NOBYPASSRLS;
CREATE ROLE app_owner;
ALTER ROLE app_owner WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB NOLOGIN NOREPLICATION NOBYPASSRLS;
CREATE ROLE backup;
ALTER ROLE backup WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB LOGIN NOREPLICATION BYPASSRLS;
CREATE ROLE bruno;
ALTER ROLE bruno WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB LOGIN NOREPLICATION NOBYPASSRLS;
CREATE ROLE chen;
ALTER ROLE chen WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB LOGIN NOREPLICATION NOBYPASSRLS;
CREATE ROLE dana;
ALTER ROLE dana WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB LOGIN NOREPLICATION NOBYPASSRLS;
CREATE ROLE dba;
ALTER ROLE dba WITH NOSUPERUSER INHERIT CREATEROLE CREATEDB LOGIN NOREPLICATION NOBYPASSRLS;
CREATE ROLE emil;
ALTER ROLE emil WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB LOGIN NOREPLICATION NOBYPASSRLS;
CREATE ROLE employees;
ALTER ROLE employees WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB NOLOGIN NOREPLICATION NOBYPASSRLS;
CREATE ROLE finance;
ALTER ROLE finance WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB NOLOGIN NOREPLICATION NOBYPASSRLS;
CREATE ROLE hr_team;
ALTER ROLE hr_team WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB NOLOGIN NOREPLICATION NOBYPASSRLS;
CREATE ROLE intern;
ALTER ROLE intern WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB LOGIN NOREPLICATION NOBYPASSRLS VALID UNTIL '2026-02-28 00:00:00+00';
CREATE ROLE migrator;
ALTER ROLE migrator WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB LOGIN NOREPLICATION NOBYPASSRLS;
CREATE ROLE postgres;
ALTER ROLE postgres WITH SUPERUSER INHERIT CREATEROLE CREATEDB LOGIN REPLICATION BYPASSRLS;
CREATE ROLE support;
ALTER ROLE support WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB NOLOGIN NOREPLICATION NOBYPASSRLS;
CREATE ROLE webapp;
ALTER ROLE webapp WITH NOSUPERUSER INHERIT NOCREATEROLE NOCREATEDB LOGIN NOREPLICATION NOBYPASSRLS CONNECTION LIMIT 50;

--
-- User Configurations
--


--
-- Role memberships
--

GRANT analysts TO chen WITH INHERIT TRUE GRANTED BY postgres;
GRANT analysts TO dba WITH ADMIN OPTION, INHERIT FALSE, SET FALSE GRANTED BY postgres;
GRANT analysts TO emil WITH INHERIT TRUE GRANTED BY postgres;
GRANT analysts TO intern WITH INHERIT TRUE GRANTED BY postgres;
GRANT app_owner TO dba WITH ADMIN OPTION, INHERIT FALSE, SET FALSE GRANTED BY postgres;
GRANT app_owner TO migrator WITH INHERIT FALSE GRANTED BY postgres;
GRANT employees TO analysts WITH INHERIT TRUE GRANTED BY postgres;
GRANT employees TO finance WITH INHERIT TRUE GRANTED BY postgres;
GRANT employees TO hr_team WITH INHERIT TRUE GRANTED BY postgres;
GRANT employees TO support WITH INHERIT TRUE GRANTED BY postgres;
GRANT finance TO bruno WITH ADMIN OPTION, INHERIT TRUE GRANTED BY postgres;
GRANT hr_team TO alice WITH ADMIN OPTION, INHERIT TRUE GRANTED BY postgres;
GRANT pg_read_all_data TO backup WITH INHERIT TRUE GRANTED BY postgres;
GRANT support TO dana WITH INHERIT TRUE GRANTED BY postgres;
GRANT support TO dba WITH ADMIN OPTION, INHERIT FALSE, SET FALSE GRANTED BY postgres;






\unrestrict vY1Nkg8D8epyopewrWssOYV2b30ZPq759OdVxuRzSvLYhe3a8i9GNTLekXW7BrU

--
-- Databases
--

--
-- Database "template1" dump
--

\connect template1

--
-- PostgreSQL database dump
--

\restrict bgFgfZ7NAhGEMFN8TgZSg28jOqDKGWuPssXJZG5ZCnfb0DeR3HeTuvKR5bLluhc

-- Dumped from database version 18.6
-- Dumped by pg_dump version 18.6

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET transaction_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- PostgreSQL database dump complete
--

\unrestrict bgFgfZ7NAhGEMFN8TgZSg28jOqDKGWuPssXJZG5ZCnfb0DeR3HeTuvKR5bLluhc

--
-- Database "acme" dump
--

--
-- PostgreSQL database dump
--

\restrict qpFobq6VmuFSWdQplwL4JPhGcmywfN4opDu8lOR2gCcTGrrRHWKbHzde4dz86RQ

-- Dumped from database version 18.6
-- Dumped by pg_dump version 18.6

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET transaction_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: acme; Type: DATABASE; Schema: -; Owner: app_owner
--

CREATE DATABASE acme WITH TEMPLATE = template0 ENCODING = 'UTF8' LOCALE_PROVIDER = libc LOCALE = 'C';


ALTER DATABASE acme OWNER TO app_owner;

\unrestrict qpFobq6VmuFSWdQplwL4JPhGcmywfN4opDu8lOR2gCcTGrrRHWKbHzde4dz86RQ
\connect acme
\restrict qpFobq6VmuFSWdQplwL4JPhGcmywfN4opDu8lOR2gCcTGrrRHWKbHzde4dz86RQ

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET transaction_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: hr; Type: SCHEMA; Schema: -; Owner: hr_team
--

CREATE SCHEMA hr;


ALTER SCHEMA hr OWNER TO hr_team;

--
-- Name: sales; Type: SCHEMA; Schema: -; Owner: app_owner
--

CREATE SCHEMA sales;


ALTER SCHEMA sales OWNER TO app_owner;

--
-- Name: refund(integer); Type: FUNCTION; Schema: sales; Owner: app_owner
--

CREATE FUNCTION sales.refund(order_id integer) RETURNS void
    LANGUAGE sql SECURITY DEFINER
    SET search_path TO 'sales'
    AS $$UPDATE orders SET amount = 0 WHERE id = order_id$$;


ALTER FUNCTION sales.refund(order_id integer) OWNER TO app_owner;

SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: payroll; Type: TABLE; Schema: hr; Owner: hr_team
--

CREATE TABLE hr.payroll (
    staff integer,
    month date,
    salary numeric(10,2)
);


ALTER TABLE hr.payroll OWNER TO hr_team;

--
-- Name: staff; Type: TABLE; Schema: hr; Owner: hr_team
--

CREATE TABLE hr.staff (
    id integer NOT NULL,
    name text,
    team text,
    home_address text
);


ALTER TABLE hr.staff OWNER TO hr_team;

--
-- Name: customers; Type: TABLE; Schema: sales; Owner: app_owner
--

CREATE TABLE sales.customers (
    id integer NOT NULL,
    name text NOT NULL,
    email text,
    card_last4 text
);


ALTER TABLE sales.customers OWNER TO app_owner;

--
-- Name: customers_id_seq; Type: SEQUENCE; Schema: sales; Owner: app_owner
--

CREATE SEQUENCE sales.customers_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;


ALTER SEQUENCE sales.customers_id_seq OWNER TO app_owner;

--
-- Name: customers_id_seq; Type: SEQUENCE OWNED BY; Schema: sales; Owner: app_owner
--

ALTER SEQUENCE sales.customers_id_seq OWNED BY sales.customers.id;


--
-- Name: orders; Type: TABLE; Schema: sales; Owner: app_owner
--

CREATE TABLE sales.orders (
    id integer NOT NULL,
    customer integer,
    amount numeric(10,2),
    placed date
);


ALTER TABLE sales.orders OWNER TO app_owner;

--
-- Name: orders_id_seq; Type: SEQUENCE; Schema: sales; Owner: app_owner
--

CREATE SEQUENCE sales.orders_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;


ALTER SEQUENCE sales.orders_id_seq OWNER TO app_owner;

--
-- Name: orders_id_seq; Type: SEQUENCE OWNED BY; Schema: sales; Owner: app_owner
--

ALTER SEQUENCE sales.orders_id_seq OWNED BY sales.orders.id;


--
-- Name: revenue; Type: VIEW; Schema: sales; Owner: app_owner
--

CREATE VIEW sales.revenue AS
 SELECT placed,
    sum(amount) AS total
   FROM sales.orders
  GROUP BY placed;


ALTER VIEW sales.revenue OWNER TO app_owner;

--
-- Name: customers id; Type: DEFAULT; Schema: sales; Owner: app_owner
--

ALTER TABLE ONLY sales.customers ALTER COLUMN id SET DEFAULT nextval('sales.customers_id_seq'::regclass);


--
-- Name: orders id; Type: DEFAULT; Schema: sales; Owner: app_owner
--

ALTER TABLE ONLY sales.orders ALTER COLUMN id SET DEFAULT nextval('sales.orders_id_seq'::regclass);


--
-- Name: staff staff_pkey; Type: CONSTRAINT; Schema: hr; Owner: hr_team
--

ALTER TABLE ONLY hr.staff
    ADD CONSTRAINT staff_pkey PRIMARY KEY (id);


--
-- Name: customers customers_pkey; Type: CONSTRAINT; Schema: sales; Owner: app_owner
--

ALTER TABLE ONLY sales.customers
    ADD CONSTRAINT customers_pkey PRIMARY KEY (id);


--
-- Name: orders orders_pkey; Type: CONSTRAINT; Schema: sales; Owner: app_owner
--

ALTER TABLE ONLY sales.orders
    ADD CONSTRAINT orders_pkey PRIMARY KEY (id);


--
-- Name: orders_placed_idx; Type: INDEX; Schema: sales; Owner: app_owner
--

CREATE INDEX orders_placed_idx ON sales.orders USING btree (placed);


--
-- Name: payroll payroll_staff_fkey; Type: FK CONSTRAINT; Schema: hr; Owner: hr_team
--

ALTER TABLE ONLY hr.payroll
    ADD CONSTRAINT payroll_staff_fkey FOREIGN KEY (staff) REFERENCES hr.staff(id);


--
-- Name: orders orders_customer_fkey; Type: FK CONSTRAINT; Schema: sales; Owner: app_owner
--

ALTER TABLE ONLY sales.orders
    ADD CONSTRAINT orders_customer_fkey FOREIGN KEY (customer) REFERENCES sales.customers(id);


--
-- Name: staff own_row; Type: POLICY; Schema: hr; Owner: hr_team
--

CREATE POLICY own_row ON hr.staff FOR SELECT TO employees USING ((name = CURRENT_USER));


--
-- Name: staff; Type: ROW SECURITY; Schema: hr; Owner: hr_team
--

ALTER TABLE hr.staff ENABLE ROW LEVEL SECURITY;

--
-- Name: DATABASE acme; Type: ACL; Schema: -; Owner: app_owner
--

REVOKE CONNECT,TEMPORARY ON DATABASE acme FROM PUBLIC;
GRANT CONNECT ON DATABASE acme TO employees;
GRANT CONNECT ON DATABASE acme TO webapp;
GRANT CONNECT ON DATABASE acme TO backup;
GRANT CONNECT ON DATABASE acme TO migrator;


--
-- Name: SCHEMA hr; Type: ACL; Schema: -; Owner: hr_team
--

GRANT USAGE ON SCHEMA hr TO employees;


--
-- Name: SCHEMA sales; Type: ACL; Schema: -; Owner: app_owner
--

GRANT USAGE ON SCHEMA sales TO employees;
GRANT USAGE ON SCHEMA sales TO webapp;


--
-- Name: TABLE payroll; Type: ACL; Schema: hr; Owner: hr_team
--

GRANT SELECT ON TABLE hr.payroll TO finance;


--
-- Name: TABLE staff; Type: ACL; Schema: hr; Owner: hr_team
--

GRANT SELECT ON TABLE hr.staff TO employees;


--
-- Name: TABLE customers; Type: ACL; Schema: sales; Owner: app_owner
--

GRANT SELECT,INSERT,UPDATE ON TABLE sales.customers TO webapp;


--
-- Name: COLUMN customers.id; Type: ACL; Schema: sales; Owner: app_owner
--

GRANT SELECT(id) ON TABLE sales.customers TO support;


--
-- Name: COLUMN customers.name; Type: ACL; Schema: sales; Owner: app_owner
--

GRANT SELECT(name) ON TABLE sales.customers TO support;


--
-- Name: COLUMN customers.email; Type: ACL; Schema: sales; Owner: app_owner
--

GRANT SELECT(email) ON TABLE sales.customers TO support;


--
-- Name: SEQUENCE customers_id_seq; Type: ACL; Schema: sales; Owner: app_owner
--

GRANT USAGE ON SEQUENCE sales.customers_id_seq TO webapp;


--
-- Name: TABLE orders; Type: ACL; Schema: sales; Owner: app_owner
--

GRANT SELECT ON TABLE sales.orders TO analysts;
GRANT SELECT ON TABLE sales.orders TO finance;
GRANT SELECT ON TABLE sales.orders TO support;
GRANT SELECT,INSERT,UPDATE ON TABLE sales.orders TO webapp;


--
-- Name: SEQUENCE orders_id_seq; Type: ACL; Schema: sales; Owner: app_owner
--

GRANT USAGE ON SEQUENCE sales.orders_id_seq TO webapp;


--
-- Name: TABLE revenue; Type: ACL; Schema: sales; Owner: app_owner
--

GRANT SELECT ON TABLE sales.revenue TO analysts;
GRANT SELECT ON TABLE sales.revenue TO finance;


--
-- Name: DEFAULT PRIVILEGES FOR TABLES; Type: DEFAULT ACL; Schema: sales; Owner: app_owner
--

ALTER DEFAULT PRIVILEGES FOR ROLE app_owner IN SCHEMA sales GRANT SELECT ON TABLES TO analysts;


--
-- PostgreSQL database dump complete
--

\unrestrict qpFobq6VmuFSWdQplwL4JPhGcmywfN4opDu8lOR2gCcTGrrRHWKbHzde4dz86RQ

--
-- Database "postgres" dump
--

\connect postgres

--
-- PostgreSQL database dump
--

\restrict ZRiNkerGiz2m3I07AC5mu7Zgv2sHPmnQ0m2taXgDtMJAh6V93OKx4VkwKbIv8Re

-- Dumped from database version 18.6
-- Dumped by pg_dump version 18.6

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET transaction_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- PostgreSQL database dump complete
--

\unrestrict ZRiNkerGiz2m3I07AC5mu7Zgv2sHPmnQ0m2taXgDtMJAh6V93OKx4VkwKbIv8Re

--
-- PostgreSQL database cluster dump complete
--

