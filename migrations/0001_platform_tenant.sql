INSERT INTO tenants (id, name, created_at) VALUES ('00000000-0000-4000-8000-000000000000', 'Platform', strftime('%Y-%m-%dT%H:%M:%fZ'));
