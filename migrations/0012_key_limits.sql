ALTER TABLE `keys` ADD `callbacks` text;--> statement-breakpoint
ALTER TABLE `keys` ADD `certificate` text;--> statement-breakpoint
ALTER TABLE `keys` ADD `certificate_id` text;--> statement-breakpoint
ALTER TABLE `callbacks` ADD `published_at` text;