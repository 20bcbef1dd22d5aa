/** The platform itself, for calls that name no customer. */
export const PLATFORM_TENANT = "00000000-0000-4000-8000-000000000000";
