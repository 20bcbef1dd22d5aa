CREATE TABLE `alerts` (
	`id` text PRIMARY KEY NOT NULL,
	`tenant_id` text NOT NULL,
	`app` text NOT NULL,
	`title` text NOT NULL,
	`severity` text NOT NULL,
	`status` text NOT NULL,
	`created_at` text NOT NULL,
	`resolved_at` text,
	`details` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `alerts_by_tenant` ON `alerts` (`tenant_id`);--> statement-breakpoint
CREATE TABLE `tenant_data` (
	`tenant_id` text NOT NULL,
	`key` text NOT NULL,
	`updated_at` text NOT NULL,
	`value` text NOT NULL,
	PRIMARY KEY(`tenant_id`, `key`)
);
--> statement-breakpoint
CREATE TABLE `apps` (
	`code` text PRIMARY KEY NOT NULL,
	`id` text NOT NULL,
	`vendor` text NOT NULL,
	`vendor_id` text NOT NULL,
	`slug` text NOT NULL,
	`name` text NOT NULL,
	`description` text,
	`scopes` text NOT NULL,
	`settings_schema` text,
	`retention_days` integer NOT NULL,
	`max_backlog` integer NOT NULL,
	`ledger_key` text NOT NULL,
	`created_at` text NOT NULL,
	`deleted_at` text
);
--> statement-breakpoint
CREATE UNIQUE INDEX `apps_ledger_key_unique` ON `apps` (`ledger_key`);--> statement-breakpoint
CREATE INDEX `apps_by_vendor` ON `apps` (`vendor`);--> statement-breakpoint
CREATE TABLE `audit_entries` (
	`id` integer PRIMARY KEY NOT NULL,
	`at` text NOT NULL,
	`caller` text NOT NULL,
	`key_id` text NOT NULL,
	`action` text NOT NULL,
	`method` text NOT NULL,
	`path` text NOT NULL,
	`resource_id` text,
	`fields` text NOT NULL,
	`vendor` text,
	`app` text
);
--> statement-breakpoint
CREATE INDEX `audit_by_vendor` ON `audit_entries` (`vendor`);--> statement-breakpoint
CREATE TABLE `callbacks` (
	`app_code` text NOT NULL,
	`slug` text NOT NULL,
	`major` integer NOT NULL,
	`minor` integer NOT NULL,
	`id` text NOT NULL,
	`state` text NOT NULL,
	`settings` text NOT NULL,
	`digest` text NOT NULL,
	`revision` integer NOT NULL,
	`created_at` text NOT NULL,
	`updated_at` text NOT NULL,
	`deleted_at` text,
	`contract` text NOT NULL,
	PRIMARY KEY(`app_code`, `slug`, `major`, `minor`)
);
--> statement-breakpoint
CREATE TABLE `certificate_grants` (
	`vendor` text NOT NULL,
	`name` text NOT NULL,
	PRIMARY KEY(`vendor`, `name`)
);
--> statement-breakpoint
CREATE TABLE `clients` (
	`id` text PRIMARY KEY NOT NULL,
	`name` text NOT NULL,
	`tenant_id` text,
	`peer` integer NOT NULL,
	`created_at` text NOT NULL
);
--> statement-breakpoint
CREATE TABLE `handlers` (
	`id` text PRIMARY KEY NOT NULL,
	`app_code` text NOT NULL,
	`name` text,
	`url` text NOT NULL,
	`serves` text,
	`format` text NOT NULL,
	`auth` text NOT NULL,
	`certificate` text,
	`encryption_key` text,
	`public_key` text,
	`header_names` text NOT NULL,
	`weight` real NOT NULL,
	`max_concurrency` integer,
	`rate_per_second` real,
	`enabled` integer NOT NULL,
	`disabled_reason` text,
	`subscription` text,
	`secrets` text NOT NULL,
	`revision` integer NOT NULL,
	`created_at` text NOT NULL,
	`updated_at` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `handlers_by_app` ON `handlers` (`app_code`);--> statement-breakpoint
CREATE UNIQUE INDEX `handlers_by_name` ON `handlers` (`app_code`,`name`) WHERE name IS NOT NULL;--> statement-breakpoint
CREATE TABLE `installations` (
	`tenant_id` text NOT NULL,
	`app_code` text NOT NULL,
	`scopes` text NOT NULL,
	`credentials` text NOT NULL,
	`created_at` text NOT NULL,
	`updated_at` text NOT NULL,
	PRIMARY KEY(`tenant_id`, `app_code`)
);
--> statement-breakpoint
CREATE INDEX `installations_by_app` ON `installations` (`app_code`);--> statement-breakpoint
CREATE TABLE `keys` (
	`id` text PRIMARY KEY NOT NULL,
	`hash` text NOT NULL,
	`kind` text NOT NULL,
	`owner` text NOT NULL,
	`tenant_id` text,
	`name` text,
	`peer` integer NOT NULL,
	`signing_secret` text,
	`hint` text NOT NULL,
	`rate_per_second` integer,
	`created_at` text NOT NULL,
	`expires_at` text,
	`revoked_at` text
);
--> statement-breakpoint
CREATE UNIQUE INDEX `keys_hash_unique` ON `keys` (`hash`);--> statement-breakpoint
CREATE INDEX `keys_by_owner` ON `keys` (`kind`,`owner`);--> statement-breakpoint
CREATE TABLE `peers` (
	`id` text PRIMARY KEY NOT NULL,
	`name` text NOT NULL,
	`url` text NOT NULL,
	`api_key` text NOT NULL,
	`routes` text NOT NULL,
	`weight` real NOT NULL,
	`enabled` integer NOT NULL,
	`revision` integer NOT NULL,
	`created_at` text NOT NULL,
	`updated_at` text NOT NULL
);
--> statement-breakpoint
CREATE TABLE `shares` (
	`id` text PRIMARY KEY NOT NULL,
	`app_code` text NOT NULL,
	`slug` text NOT NULL,
	`major` integer,
	`minor` integer,
	`callback` text,
	`event` text NOT NULL,
	`what` text NOT NULL,
	`with` text NOT NULL,
	`created_at` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `shares_by_name` ON `shares` (`app_code`,`slug`);--> statement-breakpoint
CREATE UNIQUE INDEX `shares_once` ON `shares` (`what`,`with`);--> statement-breakpoint
CREATE TABLE `signing_keys` (
	`generation` integer PRIMARY KEY NOT NULL,
	`kid` text NOT NULL,
	`public_jwk` text NOT NULL,
	`private_jwk` text NOT NULL,
	`signs_from` integer NOT NULL
);
--> statement-breakpoint
CREATE TABLE `tenants` (
	`id` text PRIMARY KEY NOT NULL,
	`name` text NOT NULL,
	`created_at` text NOT NULL
);
--> statement-breakpoint
CREATE TABLE `vendors` (
	`slug` text PRIMARY KEY NOT NULL,
	`id` text NOT NULL,
	`name` text NOT NULL,
	`created_at` text NOT NULL,
	`deleted_at` text
);
--> statement-breakpoint
CREATE UNIQUE INDEX `vendors_id_unique` ON `vendors` (`id`);