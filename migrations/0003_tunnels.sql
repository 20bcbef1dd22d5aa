CREATE TABLE `tunnels` (
	`app_code` text NOT NULL,
	`id` text NOT NULL,
	`opened_by` text NOT NULL,
	`live` integer NOT NULL,
	`serves` text,
	`format` text NOT NULL,
	`created_at` text NOT NULL,
	PRIMARY KEY(`app_code`, `id`)
);
