ALTER TABLE `keys` ADD `callbacks` text;--> statement-breakpoint
ALTER TABLE `keys` ADD `certificate` text;--> statement-breakpoint
ALTER TABLE `keys` ADD `certificate_id` text;