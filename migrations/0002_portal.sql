CREATE TABLE `tickets` (
	`hash` text PRIMARY KEY NOT NULL,
	`kind` text NOT NULL,
	`key` text NOT NULL,
	`grant` text,
	`expires_at` integer NOT NULL
);
--> statement-breakpoint
CREATE INDEX `tickets_by_expiry` ON `tickets` (`expires_at`);--> statement-breakpoint
CREATE TABLE `app_pages` (
	`app_code` text NOT NULL,
	`slug` text NOT NULL,
	`title` text NOT NULL,
	`blocks` text NOT NULL,
	PRIMARY KEY(`app_code`, `slug`)
);
--> statement-breakpoint
CREATE TABLE `switches` (
	`name` text PRIMARY KEY NOT NULL
);
