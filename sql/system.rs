//! What every PostgreSQL 18 has without being told: built-in types, system relations and parameters.
//! The lists are those of `pg_type`, `pg_class` and `pg_settings` on a new server.

/// What a table has without declaring it.
pub const SYSTEM_COLUMNS: [&str; 6] = ["ctid", "xmin", "cmin", "xmax", "cmax", "tableoid"];

/// A row of `pg_type`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BuiltinType {
    /// `int4`
    pub name: &'static str,
    /// `integer`
    pub spelling: &'static str,
    pub oid: u32,
    /// 0 if it has no array.
    pub array_oid: u32,
}

const fn spelled(name: &'static str, spelling: &'static str, oid: u32, array_oid: u32) -> BuiltinType {
    BuiltinType { name, spelling, oid, array_oid }
}

const fn plain(name: &'static str, oid: u32, array_oid: u32) -> BuiltinType {
    spelled(name, name, oid, array_oid)
}

pub const BUILTIN_TYPES: &[BuiltinType] = &[
    spelled("bool", "boolean", 16, 1000),
    plain("bytea", 17, 1001),
    spelled("char", "\"char\"", 18, 1002),
    plain("name", 19, 1003),
    spelled("int8", "bigint", 20, 1016),
    spelled("int2", "smallint", 21, 1005),
    plain("int2vector", 22, 1006),
    spelled("int4", "integer", 23, 1007),
    plain("regproc", 24, 1008),
    plain("text", 25, 1009),
    plain("oid", 26, 1028),
    plain("tid", 27, 1010),
    plain("xid", 28, 1011),
    plain("cid", 29, 1012),
    plain("oidvector", 30, 1013),
    plain("pg_ddl_command", 32, 0),
    plain("json", 114, 199),
    plain("xml", 142, 143),
    plain("pg_node_tree", 194, 0),
    plain("table_am_handler", 269, 0),
    plain("index_am_handler", 325, 0),
    plain("point", 600, 1017),
    plain("lseg", 601, 1018),
    plain("path", 602, 1019),
    plain("box", 603, 1020),
    plain("polygon", 604, 1027),
    plain("line", 628, 629),
    plain("cidr", 650, 651),
    spelled("float4", "real", 700, 1021),
    spelled("float8", "double precision", 701, 1022),
    plain("unknown", 705, 0),
    plain("circle", 718, 719),
    plain("macaddr8", 774, 775),
    plain("money", 790, 791),
    plain("macaddr", 829, 1040),
    plain("inet", 869, 1041),
    plain("aclitem", 1033, 1034),
    spelled("bpchar", "character", 1042, 1014),
    spelled("varchar", "character varying", 1043, 1015),
    plain("date", 1082, 1182),
    spelled("time", "time without time zone", 1083, 1183),
    spelled("timestamp", "timestamp without time zone", 1114, 1115),
    spelled("timestamptz", "timestamp with time zone", 1184, 1185),
    plain("interval", 1186, 1187),
    spelled("timetz", "time with time zone", 1266, 1270),
    plain("bit", 1560, 1561),
    spelled("varbit", "bit varying", 1562, 1563),
    plain("numeric", 1700, 1231),
    plain("refcursor", 1790, 2201),
    plain("regprocedure", 2202, 2207),
    plain("regoper", 2203, 2208),
    plain("regoperator", 2204, 2209),
    plain("regclass", 2205, 2210),
    plain("regtype", 2206, 2211),
    plain("record", 2249, 2287),
    plain("cstring", 2275, 1263),
    spelled("any", "\"any\"", 2276, 0),
    plain("anyarray", 2277, 0),
    plain("void", 2278, 0),
    plain("trigger", 2279, 0),
    plain("language_handler", 2280, 0),
    plain("internal", 2281, 0),
    plain("anyelement", 2283, 0),
    plain("anynonarray", 2776, 0),
    plain("uuid", 2950, 2951),
    plain("txid_snapshot", 2970, 2949),
    plain("fdw_handler", 3115, 0),
    plain("pg_lsn", 3220, 3221),
    plain("tsm_handler", 3310, 0),
    plain("pg_ndistinct", 3361, 0),
    plain("pg_dependencies", 3402, 0),
    plain("anyenum", 3500, 0),
    plain("tsvector", 3614, 3643),
    plain("tsquery", 3615, 3645),
    plain("gtsvector", 3642, 3644),
    plain("regconfig", 3734, 3735),
    plain("regdictionary", 3769, 3770),
    plain("jsonb", 3802, 3807),
    plain("anyrange", 3831, 0),
    plain("event_trigger", 3838, 0),
    plain("int4range", 3904, 3905),
    plain("numrange", 3906, 3907),
    plain("tsrange", 3908, 3909),
    plain("tstzrange", 3910, 3911),
    plain("daterange", 3912, 3913),
    plain("int8range", 3926, 3927),
    plain("jsonpath", 4072, 4073),
    plain("regnamespace", 4089, 4090),
    plain("regrole", 4096, 4097),
    plain("regcollation", 4191, 4192),
    plain("int4multirange", 4451, 6150),
    plain("nummultirange", 4532, 6151),
    plain("tsmultirange", 4533, 6152),
    plain("tstzmultirange", 4534, 6153),
    plain("datemultirange", 4535, 6155),
    plain("int8multirange", 4536, 6157),
    plain("anymultirange", 4537, 0),
    plain("anycompatiblemultirange", 4538, 0),
    plain("pg_brin_bloom_summary", 4600, 0),
    plain("pg_brin_minmax_multi_summary", 4601, 0),
    plain("pg_mcv_list", 5017, 0),
    plain("pg_snapshot", 5038, 5039),
    plain("xid8", 5069, 271),
    plain("anycompatible", 5077, 0),
    plain("anycompatiblearray", 5078, 0),
    plain("anycompatiblenonarray", 5079, 0),
    plain("anycompatiblerange", 5080, 0),
];

/// The relations of `pg_catalog` that everyone may read.
const OPEN_CATALOG: &str = "\
    pg_aggregate pg_am pg_amop pg_amproc pg_attrdef pg_attribute pg_auth_members pg_available_extension_versions \
    pg_available_extensions pg_cast pg_class pg_collation pg_constraint pg_conversion pg_cursors pg_database \
    pg_db_role_setting pg_default_acl pg_depend pg_description pg_enum pg_event_trigger pg_extension \
    pg_foreign_data_wrapper pg_foreign_server pg_foreign_table pg_group pg_index pg_indexes pg_inherits pg_init_privs \
    pg_language pg_largeobject_metadata pg_locks pg_matviews pg_namespace pg_opclass pg_operator pg_opfamily \
    pg_parameter_acl pg_partitioned_table pg_policies pg_policy pg_prepared_statements pg_prepared_xacts pg_proc \
    pg_publication pg_publication_namespace pg_publication_rel pg_publication_tables pg_range pg_replication_origin \
    pg_replication_slots pg_rewrite pg_roles pg_rules pg_seclabel pg_seclabels pg_sequence pg_sequences pg_settings \
    pg_shdepend pg_shdescription pg_shseclabel pg_stat_activity pg_stat_all_indexes pg_stat_all_tables \
    pg_stat_archiver pg_stat_bgwriter pg_stat_checkpointer pg_stat_database pg_stat_database_conflicts pg_stat_gssapi \
    pg_stat_io pg_stat_progress_analyze pg_stat_progress_basebackup pg_stat_progress_cluster pg_stat_progress_copy \
    pg_stat_progress_create_index pg_stat_progress_vacuum pg_stat_recovery_prefetch pg_stat_replication \
    pg_stat_replication_slots pg_stat_slru pg_stat_ssl pg_stat_subscription pg_stat_subscription_stats \
    pg_stat_sys_indexes pg_stat_sys_tables pg_stat_user_functions pg_stat_user_indexes pg_stat_user_tables pg_stat_wal \
    pg_stat_wal_receiver pg_stat_xact_all_tables pg_stat_xact_sys_tables pg_stat_xact_user_functions \
    pg_stat_xact_user_tables pg_statio_all_indexes pg_statio_all_sequences pg_statio_all_tables pg_statio_sys_indexes \
    pg_statio_sys_sequences pg_statio_sys_tables pg_statio_user_indexes pg_statio_user_sequences pg_statio_user_tables \
    pg_statistic_ext pg_stats pg_stats_ext pg_stats_ext_exprs pg_subscription_rel pg_tables pg_tablespace \
    pg_timezone_abbrevs pg_timezone_names pg_transform pg_trigger pg_ts_config pg_ts_config_map pg_ts_dict \
    pg_ts_parser pg_ts_template pg_type pg_user pg_user_mappings pg_views pg_wait_events";

/// Those that take a grant.
const CLOSED_CATALOG: &str = "\
    pg_aios pg_authid pg_backend_memory_contexts pg_config pg_file_settings pg_hba_file_rules pg_ident_file_mappings \
    pg_largeobject pg_replication_origin_status pg_shadow pg_shmem_allocations pg_shmem_allocations_numa pg_statistic \
    pg_statistic_ext_data pg_subscription pg_user_mapping";

/// The relations of `information_schema` that everyone may read.
const OPEN_INFORMATION: &str = "\
    administrable_role_authorizations applicable_roles attributes character_sets check_constraint_routine_usage \
    check_constraints collation_character_set_applicability collations column_column_usage column_domain_usage \
    column_options column_privileges column_udt_usage columns constraint_column_usage constraint_table_usage \
    data_type_privileges domain_constraints domain_udt_usage domains element_types enabled_roles \
    foreign_data_wrapper_options foreign_data_wrappers foreign_server_options foreign_servers foreign_table_options \
    foreign_tables information_schema_catalog_name key_column_usage parameters referential_constraints \
    role_column_grants role_routine_grants role_table_grants role_udt_grants role_usage_grants routine_column_usage \
    routine_privileges routine_routine_usage routine_sequence_usage routine_table_usage routines schemata sequences \
    sql_features sql_implementation_info sql_sizing table_constraints table_privileges tables triggered_update_columns \
    triggers udt_privileges usage_privileges user_defined_types user_mapping_options user_mappings view_column_usage \
    view_routine_usage view_table_usage views";

/// Those that take a grant.
const CLOSED_INFORMATION: &str = "\
    _pg_foreign_data_wrappers _pg_foreign_servers _pg_foreign_table_columns _pg_foreign_tables _pg_user_mappings \
    sql_parts transforms";

/// Parameters that anyone may set.
const USER_PARAMETERS: &str = "\
    application_name array_nulls backend_flush_after backslash_quote bytea_output check_function_bodies \
    client_connection_check_interval client_encoding client_min_messages commit_siblings constraint_exclusion \
    cpu_index_tuple_cost cpu_operator_cost cpu_tuple_cost createrole_self_grant cursor_tuple_fraction datestyle \
    debug_logical_replication_streaming debug_parallel_query debug_pretty_print debug_print_parse debug_print_plan \
    debug_print_rewritten default_statistics_target default_table_access_method default_tablespace \
    default_text_search_config default_toast_compression default_transaction_deferrable default_transaction_isolation \
    default_transaction_read_only effective_cache_size effective_io_concurrency enable_async_append enable_bitmapscan \
    enable_distinct_reordering enable_gathermerge enable_group_by_reordering enable_hashagg enable_hashjoin \
    enable_incremental_sort enable_indexonlyscan enable_indexscan enable_material enable_memoize enable_mergejoin \
    enable_nestloop enable_parallel_append enable_parallel_hash enable_partition_pruning \
    enable_partitionwise_aggregate enable_partitionwise_join enable_presorted_aggregate enable_self_join_elimination \
    enable_seqscan enable_sort enable_tidscan escape_string_warning exit_on_error extra_float_digits file_copy_method \
    from_collapse_limit geqo geqo_effort geqo_generations geqo_pool_size geqo_seed geqo_selection_bias geqo_threshold \
    gin_fuzzy_search_limit gin_pending_list_limit hash_mem_multiplier icu_validation_level \
    idle_in_transaction_session_timeout idle_session_timeout intervalstyle io_combine_limit jit jit_above_cost \
    jit_expressions jit_inline_above_cost jit_optimize_above_cost jit_tuple_deforming join_collapse_limit lc_monetary \
    lc_numeric lc_time local_preload_libraries lock_timeout log_parameter_max_length_on_error \
    logical_decoding_work_mem maintenance_io_concurrency maintenance_work_mem max_parallel_maintenance_workers \
    max_parallel_workers max_parallel_workers_per_gather md5_password_warnings min_parallel_index_scan_size \
    min_parallel_table_scan_size parallel_leader_participation parallel_setup_cost parallel_tuple_cost \
    password_encryption plan_cache_mode quote_all_identifiers random_page_cost recursive_worktable_factor \
    restrict_nonsystem_relation_kind role row_security scram_iterations search_path seed seq_page_cost \
    session_authorization standard_conforming_strings statement_timeout stats_fetch_consistency synchronize_seqscans \
    synchronous_commit tcp_keepalives_count tcp_keepalives_idle tcp_keepalives_interval tcp_user_timeout temp_buffers \
    temp_tablespaces timezone timezone_abbreviations trace_notify trace_sort transaction_deferrable \
    transaction_isolation transaction_read_only transaction_timeout transform_null_equals vacuum_buffer_usage_limit \
    vacuum_cost_delay vacuum_cost_limit vacuum_cost_page_dirty vacuum_cost_page_hit vacuum_cost_page_miss \
    vacuum_failsafe_age vacuum_freeze_min_age vacuum_freeze_table_age vacuum_max_eager_freeze_failure_rate \
    vacuum_multixact_failsafe_age vacuum_multixact_freeze_min_age vacuum_multixact_freeze_table_age vacuum_truncate \
    wal_sender_timeout wal_skip_threshold work_mem xmlbinary xmloption";

/// Parameters that take a superuser, or SET on the parameter.
const SUPERUSER_PARAMETERS: &str = "\
    allow_in_place_tablespaces allow_system_table_mods backtrace_functions commit_delay compute_query_id \
    deadlock_timeout debug_discard_caches dynamic_library_path event_triggers extension_control_path \
    ignore_checksum_failure jit_dump_bitcode lc_messages lo_compat_privileges log_duration log_error_verbosity \
    log_executor_stats log_lock_failures log_lock_waits log_min_duration_sample log_min_duration_statement \
    log_min_error_statement log_min_messages log_parameter_max_length log_parser_stats log_planner_stats \
    log_replication_commands log_statement log_statement_sample_rate log_statement_stats log_temp_files \
    log_transaction_sample_rate max_stack_depth output_plugin_libraries session_preload_libraries \
    session_replication_role temp_file_limit track_activities track_cost_delay_timing track_counts track_functions \
    track_io_timing track_wal_io_timing update_process_title wal_compression wal_consistency_checking wal_init_zero \
    wal_recycle zero_damaged_pages";

/// Parameters that can be set only as a connection starts.
const START_PARAMETERS: &str = "\
    ignore_system_indexes jit_debugging_support jit_profiling_support log_connections log_disconnections \
    post_auth_delay";

/// Parameters that no session can set.
const SERVER_PARAMETERS: &str = "\
    allow_alter_system archive_cleanup_command archive_command archive_library archive_mode archive_timeout \
    authentication_timeout autovacuum autovacuum_analyze_scale_factor autovacuum_analyze_threshold \
    autovacuum_freeze_max_age autovacuum_max_workers autovacuum_multixact_freeze_max_age autovacuum_naptime \
    autovacuum_vacuum_cost_delay autovacuum_vacuum_cost_limit autovacuum_vacuum_insert_scale_factor \
    autovacuum_vacuum_insert_threshold autovacuum_vacuum_max_threshold autovacuum_vacuum_scale_factor \
    autovacuum_vacuum_threshold autovacuum_work_mem autovacuum_worker_slots bgwriter_delay bgwriter_flush_after \
    bgwriter_lru_maxpages bgwriter_lru_multiplier block_size bonjour bonjour_name checkpoint_completion_target \
    checkpoint_flush_after checkpoint_timeout checkpoint_warning cluster_name commit_timestamp_buffers config_file \
    data_checksums data_directory data_directory_mode data_sync_retry debug_assertions debug_io_direct \
    dynamic_shared_memory_type event_source external_pid_file file_extend_method fsync full_page_writes \
    gss_accept_delegation hba_file hot_standby hot_standby_feedback huge_page_size huge_pages huge_pages_status \
    ident_file idle_replication_slot_timeout ignore_invalid_pages in_hot_standby integer_datetimes \
    io_max_combine_limit io_max_concurrency io_method io_workers is_superuser jit_provider krb_caseins_users \
    krb_server_keyfile listen_addresses log_autovacuum_min_duration log_checkpoints log_destination log_directory \
    log_file_mode log_filename log_hostname log_line_prefix log_recovery_conflict_waits log_rotation_age \
    log_rotation_size log_startup_progress_interval log_timezone log_truncate_on_rotation logging_collector \
    max_active_replication_origins max_connections max_files_per_process max_function_args max_identifier_length \
    max_index_keys max_locks_per_transaction max_logical_replication_workers max_notify_queue_pages \
    max_parallel_apply_workers_per_subscription max_pred_locks_per_page max_pred_locks_per_relation \
    max_pred_locks_per_transaction max_prepared_transactions max_replication_slots max_slot_wal_keep_size \
    max_standby_archive_delay max_standby_streaming_delay max_sync_workers_per_subscription max_wal_senders \
    max_wal_size max_worker_processes min_dynamic_shared_memory min_wal_size multixact_member_buffers \
    multixact_offset_buffers notify_buffers num_os_semaphores oauth_validator_libraries port pre_auth_delay \
    primary_conninfo primary_slot_name recovery_end_command recovery_init_sync_method recovery_min_apply_delay \
    recovery_prefetch recovery_target recovery_target_action recovery_target_inclusive recovery_target_lsn \
    recovery_target_name recovery_target_time recovery_target_timeline recovery_target_xid \
    remove_temp_files_after_crash reserved_connections restart_after_crash restore_command segment_size \
    send_abort_for_crash send_abort_for_kill serializable_buffers server_encoding server_version server_version_num \
    shared_buffers shared_memory_size shared_memory_size_in_huge_pages shared_memory_type shared_preload_libraries ssl \
    ssl_ca_file ssl_cert_file ssl_ciphers ssl_crl_dir ssl_crl_file ssl_dh_params_file ssl_groups ssl_key_file \
    ssl_library ssl_max_protocol_version ssl_min_protocol_version ssl_passphrase_command \
    ssl_passphrase_command_supports_reload ssl_prefer_server_ciphers ssl_tls13_ciphers subtransaction_buffers \
    summarize_wal superuser_reserved_connections sync_replication_slots synchronized_standby_slots \
    synchronous_standby_names syslog_facility syslog_ident syslog_sequence_numbers syslog_split_messages \
    trace_connection_negotiation track_activity_query_size track_commit_timestamp transaction_buffers \
    unix_socket_directories unix_socket_group unix_socket_permissions wal_block_size wal_buffers \
    wal_decode_buffer_size wal_keep_size wal_level wal_log_hints wal_receiver_create_temp_slot \
    wal_receiver_status_interval wal_receiver_timeout wal_retrieve_retry_interval wal_segment_size \
    wal_summary_keep_time wal_sync_method wal_writer_delay wal_writer_flush_after";

fn among(list: &'static str, name: &str) -> Option<&'static str> {
    list.split(' ').find(|known| *known == name)
}

/// A relation that no statement created.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SystemRelation {
    pub schema: &'static str,
    pub name: &'static str,
    /// Whether PUBLIC may read it, until someone revokes that.
    pub is_open: bool,
}

impl SystemRelation {
    /// What PUBLIC starts with. An UPDATE of `pg_settings` is a SET.
    pub fn for_public(self) -> &'static [&'static str] {
        match (self.is_open, self.name) {
            (false, _) => &[],
            (true, "pg_settings") => &["SELECT", "UPDATE"],
            (true, _) => &["SELECT"],
        }
    }

    pub fn lists_roles(self) -> bool {
        ["pg_roles", "pg_auth_members", "pg_user", "pg_group"].contains(&self.name)
    }
}

/// Each schema, with its open relations and its closed ones.
const SYSTEM_SCHEMAS: [(&str, &str, &str); 3] = [
    ("pg_catalog", OPEN_CATALOG, CLOSED_CATALOG),
    ("information_schema", OPEN_INFORMATION, CLOSED_INFORMATION),
    ("grantlog", "access denials events memberships", ""),
];

pub fn system_relation(schema: &str, name: &str) -> Option<SystemRelation> {
    let (schema, open, closed) = SYSTEM_SCHEMAS.into_iter().find(|known| known.0 == schema)?;
    let listed = |list, is_open| among(list, name).map(|name| SystemRelation { schema, name, is_open });
    listed(open, true).or_else(|| listed(closed, false)).filter(|_| !name.is_empty())
}

pub fn system_relations() -> impl Iterator<Item = SystemRelation> {
    let lists =
        SYSTEM_SCHEMAS.into_iter().flat_map(|(schema, open, closed)| [(schema, open, true), (schema, closed, false)]);
    lists.flat_map(|(schema, list, is_open)| {
        list.split_whitespace().map(move |name| SystemRelation { schema, name, is_open })
    })
}

/// Who can set a parameter in a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Settable {
    ByAnyone,
    BySuperuser,
    AtStart,
    Never,
    /// A name with a dot, which belongs to an extension or an application.
    Custom,
}

/// `None` for a name that is no parameter. Names are in lower case.
pub fn parameter(name: &str) -> Option<Settable> {
    let lists = [
        (USER_PARAMETERS, Settable::ByAnyone),
        (SUPERUSER_PARAMETERS, Settable::BySuperuser),
        (START_PARAMETERS, Settable::AtStart),
        (SERVER_PARAMETERS, Settable::Never),
    ];
    let known = lists.into_iter().find(|(list, _)| among(list, name).is_some());
    known.map(|(_, settable)| settable).or_else(|| name.contains('.').then_some(Settable::Custom))
}
